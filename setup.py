"""Builds the Cython kernels. Everything else is declared in pyproject.toml."""

import os
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, CompileError, ExecError, PlatformError

KERNELS = "kmedfn/_kernels"
REFERENCE_LOOPS = "kmedfn/reference/kmedfn_loops.pyx"
OPTED_OUT = os.environ.get("KMEDFN_NO_EXTENSION") == "1"
SANITIZE = os.environ.get("KMEDFN_SANITIZE") == "1"
OPTIMIZATION = os.environ.get("KMEDFN_OPTIMIZATION", "-O3")
OPT_OUT_MARKER = f"{KERNELS}/built_without_extension"


class BuildKernels(build_ext):
    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extension(self, extension):
        if self.compiler.compiler_type != "msvc":
            extension.extra_compile_args = [OPTIMIZATION, "-fno-math-errno", "-g0"]
            if SANITIZE:
                extension.extra_compile_args += ["-O1", "-g", "-fsanitize=address"]
                extension.extra_link_args = ["-fsanitize=address"]
        try:
            super().build_extension(extension)
        except (CCompilerError, ExecError, PlatformError, OSError) as error:
            raise CompileError(
                f"kmedfn could not compile its kernels: {error}\nInstall a C compiler, or set "
                "KMEDFN_NO_EXTENSION=1 to install the slower NumPy version."
            ) from error


def without_kernels():
    from setuptools.command.build_py import build_py

    class BuildWithMarker(build_py):
        def run(self):
            super().run()
            # Tells the installed package that NumPy was asked for, so that it does not warn.
            marker = os.path.join("." if self.editable_mode else self.build_lib, OPT_OUT_MARKER)
            open(marker, "w").close()

    return {"cmdclass": {"build_py": BuildWithMarker}}


def with_kernels():
    from Cython.Build import cythonize

    extensions = [
        Extension(
            f"kmedfn._kernels.{name}",
            [f"{KERNELS}/{name}.pyx"],
            include_dirs=[KERNELS],
            depends=sorted(glob(f"{KERNELS}/*.h")),
        )
        for name in sorted(os.path.basename(file)[:-4] for file in glob(f"{KERNELS}/*.pyx"))
    ]
    extensions.append(Extension("kmedfn.reference.kmedfn_loops", [REFERENCE_LOOPS]))
    directives = {
        "language_level": 3,
        "boundscheck": SANITIZE,
        "initializedcheck": SANITIZE,
        "wraparound": False,
        "cdivision": True,
        "freethreading_compatible": True,  # the kernels keep no state between calls
    }
    return {
        "ext_modules": cythonize(extensions, compiler_directives=directives, force=SANITIZE),
        "cmdclass": {"build_ext": BuildKernels},
    }


setup(**(without_kernels() if OPTED_OUT else with_kernels()))

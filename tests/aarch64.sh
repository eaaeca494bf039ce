# The aarch64 case of platforms.sh, which sources this file. It installs nothing outside its scratch
# folder, and needs Debian's qemu-user, gcc-aarch64-linux-gnu and libc6-dev-arm64-cross.

unpack_arm_python() {
  local apt=(-qq -o APT::Architecture=arm64 -o APT::Architectures::=arm64 -o APT::Sandbox::User="$(id -un)"
    -o Dir::State="$scratch/apt" -o Dir::State::status=/dev/null -o Dir::Cache="$scratch/apt")
  mkdir -p apt/lists/partial apt/archives/partial arm
  apt-get "${apt[@]}" update
  apt-get "${apt[@]}" install --yes --download-only --no-install-recommends python3 libpython3-dev libstdc++6
  for package in apt/archives/*.deb; do dpkg-deb --extract "$package" arm; done
  version=$(basename arm/usr/include/python3.*)
  python -m pip install --quiet --target site --only-binary :all: --python-version "${version#python}" \
    --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 numpy pytest hypothesis
}

cross_compile() {
  copy_source
  cd source
  CC="aarch64-linux-gnu-gcc -I$scratch/arm/usr/include/$version -idirafter $scratch/arm/usr/include" \
    LDSHARED="aarch64-linux-gnu-gcc -shared" python setup.py --quiet build_ext --inplace
  for module in kmedfn/_kernels/*.so; do mv "$module" "${module%%.*}.so"; done
}

# Each baseline loop must do arithmetic on whole NEON registers: four floats or two doubles.
# load_tile only copies.
check_neon() {
  aarch64-linux-gnu-objdump --disassemble kmedfn/_kernels/loops.so | awk '
    /^[0-9a-f]+ <.*>:$/ { name = $2; if (name ~ /baseline/ && name !~ /load_tile/) vector[name] += 0 }
    name in vector && /\tf(mla|mul|add|sub|minnm|min|cmgt|cmge)\tv[0-9]+\.(4s|2d)/ { vector[name]++ }
    END {
      for (name in vector) { print vector[name], "NEON operations in", name; loops++; scalar += !vector[name] }
      exit !loops || scalar
    }'
}

arm_python() {
  PYTHONHOME="$scratch/arm/usr" PYTHONPATH="$scratch/site" \
    qemu-aarch64 -L "$scratch/arm" "$scratch/arm/usr/bin/$version" "$@"
}

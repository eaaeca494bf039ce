"""The one place where arguments, containers, column names and arrays are checked."""

# shellcheck shell=bash
# Takes examples from the manual, for a test that runs as root.  examples.py
# says what a KEY is.

# example_text [KEY]
example_text() {
  /usr/bin/python3 -B "${top_srcdir:?}/tests/manual/examples.py" "$top_srcdir" "$@"
}

# example_script KEY: as a script that fails if any command does.
example_script() {
  echo 'set -eo pipefail; sudo() { "$@"; }'
  example_text "$1"
}

# example KEY
example() {
  local script
  step "$1"
  script=$(example_script "$1")
  bash -c "$script"
}

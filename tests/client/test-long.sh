#!/bin/bash
# More seeds of the model test, and a folder of a million names.
set -e
"${top_builddir:?}/tests/client/test-model" 5 8 100
"$top_builddir/tests/client/test-sharing" 1000000

#!/bin/bash
# About a minute of the simulation.
exec "${top_builddir:?}/tests/sim/simulate" 1000 30000

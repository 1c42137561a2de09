/* The control front end: serves libmemfis on control.sock. */

#ifndef MEMFIS_CONTROL_CONTROL_H
#define MEMFIS_CONTROL_CONTROL_H

#include "tools/memfisd/front.h"

extern const struct front control_front;

#endif

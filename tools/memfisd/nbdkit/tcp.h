/* The socket of --nbd-listen. */

#ifndef MEMFIS_MEMFISD_TCP_H
#define MEMFIS_MEMFISD_TCP_H

#include "tools/memfisd/options.h"

/* Finds wrong usage (-EINVAL), before anything is made. */
int tcp_check (const struct options *options, struct error *error);

/* Returns a listening descriptor. */
int tcp_listen (const struct options *options, struct error *error);

/* Logs where FD listens, which with port 0 is the only way to know. */
void tcp_announce (int fd);

#endif

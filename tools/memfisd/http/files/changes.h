/* The routes that follow changes, and that copy them. */

#ifndef MEMFIS_HTTP_CHANGES_H
#define MEMFIS_HTTP_CHANGES_H

#include "tools/memfisd/http/server/request.h"

#define CHANGES_FOLDER OWN_FOLDER "/changes"
#define REPLICA_PATH OWN_FOLDER "/replica"

extern const struct handler changes_handler; /* changes.c */
extern const struct handler replica_handler; /* replica.c */

#endif

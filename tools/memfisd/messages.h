/* What memfisd says: to its user, and to a service manager. */

#ifndef MEMFIS_MEMFISD_MESSAGES_H
#define MEMFIS_MEMFISD_MESSAGES_H

#include "engine/base/log.h"

/* Writes each line to standard error, whole. */
extern const struct logger messages;

void messages_print_help (void);

/* Sends STATE, such as "READY=1", to $NOTIFY_SOCKET if that is set. */
void messages_notify (const char *state);

#endif

/* --help, made from the tables of commands.  The bash completion reads it. */

#ifndef MEMFISCTL_HELP_H
#define MEMFISCTL_HELP_H

#include "tools/memfisctl/command.h"

void help_overview (void);
void help_command (const struct command *command);

/* For all commands whose first word is FAMILY. */
void help_family (const char *family);

#endif

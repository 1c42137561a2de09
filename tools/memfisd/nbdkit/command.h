/* nbdkit's command line, and running it. */

#ifndef MEMFIS_MEMFISD_COMMAND_H
#define MEMFIS_MEMFISD_COMMAND_H

#include "tools/memfisd/sockets.h"
#include "tools/memfisd/tenure.h"

#define COMMAND_WORD_LIMIT (2 * REPEAT_LIMIT + OPTION_COUNT + 16)

struct command {
  char *words[COMMAND_WORD_LIMIT + 1];
  size_t count;
  bool lacked_memory;
  char *resume;     /* Among the words, for a shard. */
  int listeners[2]; /* Borrowed from the sockets. */
  int listener_count;
  int lifeline[2]; /* A pipe that only closes, when memfisd dies. */
  int pair;        /* Borrowed as well; negative for none. */
};

/* TENURE is NULL but for a shard.  Call command_free even if it fails. */
int command_build (struct command *command, const struct options *options,
                   const struct sockets *sockets, const struct tenure *tenure,
                   struct error *error);
void command_free (struct command *command);

/* Call it once nbdkit has served.  For a shard, a later one then goes on only
 * if nobody has come between.
 */
void command_resume (struct command *command);

/* Returns nbdkit's process id.  It writes its messages to OUTPUT, and a line to
 * READY once it serves.  It is killed when memfisd dies, and the calling
 * thread must outlive it.
 */
pid_t command_run (const struct command *command, int output, int ready,
                   struct error *error);

#endif

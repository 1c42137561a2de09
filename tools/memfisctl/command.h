/* What a command is, and what it gets when it is run. */

#ifndef MEMFISCTL_COMMAND_H
#define MEMFISCTL_COMMAND_H

#include <memfis.h>
#include <stdbool.h>

#define EXIT_USAGE 2
#define FLAG_LIMIT 8 /* Of one command. */

struct flag {
  const char *name;
  char letter;       /* Or 0. */
  const char *value; /* What its value is called, if it takes one. */
  const char *help;
};

#define JSON_FLAG                                                              \
  {                                                                            \
    "json", 0, NULL, "report in JSON"                                          \
  }
#define IF_VERSION_FLAG(name)                                                  \
  {                                                                            \
    "if-version", 0, "V",                                                      \
        "only if " name " has version V, 'absent' or 'present'"                \
  }
#define NO_REPLACE_FLAG                                                        \
  {                                                                            \
    "no-replace", 'n', NULL, "fail if the name is taken"                       \
  }
#define MODE_FLAG                                                              \
  {                                                                            \
    "mode", 'm', "MODE", "permissions, in octal"                               \
  }
#define NO_FOLLOW_FLAG                                                         \
  {                                                                            \
    "no-follow", 'P', NULL, "act on a symlink itself"                          \
  }

struct call;

struct command {
  const char *name; /* One word or two. */
  /* As the help shows them, which also sets how many there may be: "A [B C]"
   * is one to three, "A..." one or more.  Other forms may follow a comma.
   * NULL if there are none.
   */
  const char *operands;
  bool flags_first; /* All that follows the first operand is an operand. */
  const char *summary;
  const char *details; /* May be NULL. */
  const char *examples;
  struct flag flags[FLAG_LIMIT];
  int (*run) (struct call *call); /* Returns the exit status. */
};

struct command_group {
  const char *title;
  const struct command *commands;
  size_t count;
};

extern const struct command_group file_commands, tree_commands, list_commands,
    name_commands, attribute_commands, xattr_commands, range_commands,
    transaction_commands, run_commands, disk_commands, s3_commands,
    shard_commands, change_commands, report_commands, admin_commands;

extern const struct command_group rule_commands;

/* These two end with a null entry. */
extern const struct command_group *const command_groups[];
extern const struct flag common_flags[];

struct call {
  const struct command *command;
  char **operands;
  int count;
  struct {
    const char *name, *value;
  } given[2 * FLAG_LIMIT];
  struct memfis *store; /* NULL until call_store. */
};

/* Fills in CALL from the command line.  Exits after --help and --version, and
 * on wrong usage.
 */
void call_parse (struct call *call, int argc, char **argv);

/* The value of the flag NAME: "" if it takes none, NULL if it is not given. */
const char *call_value (const struct call *call, const char *name);
bool call_has (const struct call *call, const char *name);

/* Connects at first use, or exits.  A command reads its operands first, so
 * that wrong usage is told with or without a server.
 */
struct memfis *call_store (struct call *call);

/* Prints one line and exits with EXIT_USAGE. */
_Noreturn void call_misuse (const struct call *call, const char *format, ...)
    __attribute__ ((format (printf, 2, 3)));

#endif

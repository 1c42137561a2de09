/* Reads the command line. */

#include "tools/memfisctl/command.h"

#include "config.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/memfisctl/help.h"
#include "tools/memfisctl/output/message.h"

#define FIRST_LONG_CODE 256

const struct flag common_flags[] = {
  { "dir", 0, "RUN_DIR",
    "memfisd's run folder (default: $MEMFIS_DIR, else yours)" },
  { "sync", 0, NULL, "return only once the changes are durable" },
  { "quiet", 'q', NULL, "show no progress and no summary" },
  { "help", 'h', NULL, "show help" },
  { "version", 'V', NULL, "show the version" },
  { 0 },
};

/* The flags that are allowed, in the form that getopt_long wants. */
struct syntax {
  const struct flag *flags[2 * FLAG_LIMIT];
  struct option options[2 * FLAG_LIMIT + 1];
  char letters[4 * FLAG_LIMIT + 3];
  int count;
};

const char *
call_value (const struct call *call, const char *name)
{
  for (size_t i = 0; call->given[i].name != NULL; i++)
    if (strcmp (call->given[i].name, name) == 0)
      return call->given[i].value;
  return NULL;
}

bool
call_has (const struct call *call, const char *name)
{
  return call_value (call, name) != NULL;
}

struct memfis *
call_store (struct call *call)
{
  if (call->store == NULL)
    call->store = memfis_connect (call_value (call, "dir"));
  if (call->store == NULL)
    exit (fail ("%s", memfis_error (NULL)));
  message_listen_to (call->store);
  return call->store;
}

void
call_misuse (const struct call *call, const char *format, ...)
{
  char text[1024];
  va_list arguments;

  va_start (arguments, format);
  vsnprintf (text, sizeof text, format, arguments);
  va_end (arguments);
  if (call->command == NULL)
    fail ("%s (see 'memfisctl --help')", text);
  else
    fail ("%s (see 'memfisctl %s --help')", text, call->command->name);
  exit (EXIT_USAGE);
}

static void
allow (struct syntax *syntax, const struct flag *flags)
{
  for (const struct flag *flag = flags; flag->name != NULL; flag++) {
    char *end = strchr (syntax->letters, '\0');

    syntax->flags[syntax->count] = flag;
    syntax->options[syntax->count] = (struct option){
      .name = flag->name,
      .has_arg = flag->value != NULL ? required_argument : no_argument,
      .val = flag->letter ? flag->letter : FIRST_LONG_CODE + syntax->count,
    };
    syntax->count++;
    end[0] = flag->letter;
    if (flag->letter && flag->value != NULL)
      end[1] = ':';
  }
}

static void
record (struct call *call, const char *name, const char *value)
{
  size_t i = 0;

  while (call->given[i].name != NULL && strcmp (call->given[i].name, name) != 0)
    i++;
  call->given[i].name = name;
  call->given[i].value = value != NULL ? value : "";
}

/* Records the flags that follow ARGV[0], and leaves the rest as operands. */
static void
read_flags (struct call *call, const struct flag *own, bool flags_first,
            int argc, char **argv)
{
  struct syntax syntax = { 0 };
  int code;

  snprintf (syntax.letters, sizeof syntax.letters,
            "%s:", flags_first ? "+" : "");
  allow (&syntax, own);
  allow (&syntax, common_flags);
  optind = 0;
  while ((code = getopt_long (argc, argv, syntax.letters, syntax.options,
                              NULL)) != -1) {
    if (code == ':')
      call_misuse (call, "%s needs a value", argv[optind - 1]);
    if (code == '?' && optopt != 0 && optopt < FIRST_LONG_CODE &&
        strchr (syntax.letters, optopt) == NULL)
      call_misuse (call, "unknown option -%c; put -- before such a name",
                   optopt);
    if (code == '?')
      call_misuse (call, "unknown option %s", argv[optind - 1]);
    for (int i = 0; i < syntax.count; i++)
      if (syntax.options[i].val == code)
        record (call, syntax.flags[i]->name, optarg);
  }
  call->operands = argv + optind;
  call->count = argc - optind;
}

/* Finds the command that the operands begin with, and returns how many words
 * its name has.  Returns 0 for the first half of a name.
 */
static int
find_command (struct call *call)
{
  const char *word = call->operands[0];
  const size_t length = strlen (word);
  bool is_family = false;

  for (size_t g = 0; command_groups[g] != NULL; g++)
    for (size_t i = 0; i < command_groups[g]->count; i++) {
      const struct command *command = &command_groups[g]->commands[i];

      if (strcmp (command->name, word) == 0) {
        call->command = command;
        return 1;
      }
      if (strncmp (command->name, word, length) != 0 ||
          command->name[length] != ' ')
        continue;
      is_family = true;
      if (call->count > 1 &&
          strcmp (command->name + length + 1, call->operands[1]) == 0) {
        call->command = command;
        return 2;
      }
    }
  if (!is_family)
    call_misuse (call, "unknown command '%s'", word);
  return 0;
}

static void
answer_help_and_version (const struct call *call, const char *family)
{
  if (call_has (call, "version"))
    printf ("memfisctl %s\n", PACKAGE_VERSION);
  else if (!call_has (call, "help"))
    return;
  else if (call->command != NULL)
    help_command (call->command);
  else if (family != NULL)
    help_family (family);
  else
    help_overview ();
  exit (EXIT_SUCCESS);
}

static bool
takes_json (const struct command *command)
{
  for (const struct flag *flag = command->flags; flag->name != NULL; flag++)
    if (strcmp (flag->name, "json") == 0)
      return true;
  return false;
}

static bool
fits (const char *operands, int count)
{
  bool is_optional = false;
  int least = 0, most = 0;

  for (const char *word = operands; *word != '\0' && *word != ','; most++) {
    is_optional |= *word == '[';
    least += !is_optional;
    word += strcspn (word, " ,");
    word += *word == ' ';
  }
  return count >= least && (count <= most || strstr (operands, "...") != NULL);
}

void
call_parse (struct call *call, int argc, char **argv)
{
  static const struct flag early_flags[] = { JSON_FLAG, { 0 } };
  const struct command *command;
  int words;

  read_flags (call, early_flags, true, argc, argv);
  if (call->count > 0 && strcmp (call->operands[0], "help") == 0) {
    record (call, "help", NULL);
    call->operands++;
    call->count--;
  }
  if (call->count == 0) {
    answer_help_and_version (call, NULL);
    call_misuse (call, "no command given");
  }

  words = find_command (call);
  if (words == 0) {
    const char *family = call->operands[0];

    read_flags (call, early_flags, true, call->count, call->operands);
    answer_help_and_version (call, family);
    call_misuse (call, "'%s' must be followed by one of its commands", family);
  }

  command = call->command;
  read_flags (call, command->flags, command->flags_first,
              call->count - words + 1, call->operands + words - 1);
  answer_help_and_version (call, NULL);
  if (call_has (call, "json") && !takes_json (command))
    call_misuse (call, "%s has no report for --json", command->name);
  if (call->count > 0 && command->operands == NULL)
    call_misuse (call, "%s takes no operands", command->name);
  if (command->operands != NULL && !fits (command->operands, call->count))
    call_misuse (call, "usage: memfisctl %s %s", command->name,
                 command->operands);
}

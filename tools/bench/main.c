/* memfis-bench: measures MEMFiS beside its peers, in one run. */

#include "config.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tools/bench/commands.h"
#include "tools/bench/frame/janitor.h"
#include "tools/bench/frame/options.h"
#include "tools/bench/output/print.h"

/* clang-format off */
static const struct command *const commands[] = {
  &files_command,
  &import_command,
  &changes_command,
  &large_command,
  &durability_command,
  &scale_command,
  &background_command,
  &lookups_command,
  &readers_command,
  &http_command, &s3_command,
  &paper_command,
  &space_command,
  &nbd_command,
  &mount_command,
  &programs_command,
  &shared_command,
  NULL,
};
/* clang-format on */

static const struct bench_option common_options[] = {
  { "rounds", OPTION_COUNT, &common.rounds, "measure this often" },
  { "scratch", OPTION_TEXT, &common.scratch, "a folder on the disk to test" },
  { "json", OPTION_FLAG, &common.json, "print JSON instead of tables" },
  { "svg", OPTION_TEXT, &common.svg, "also write a plot to this file" },
  { "gentle", OPTION_FLAG, &common.gentle,
    "leave the rest of the machine's caches alone" },
  { 0 },
};

static int
finish_output (void)
{
  if (fflush (stdout) != 0 || ferror (stdout))
    die ("cannot write the output: %m");
  return 0;
}

static int
show_help (const struct command *command)
{
  if (command == NULL) {
    puts ("Usage: memfis-bench COMMAND [OPTION]...\n"
          "Measures a private MEMFiS store beside its peers.\n\nCommands:");
    for (size_t i = 0; commands[i] != NULL; i++)
      printf ("  %-11s %s\n", commands[i]->name, commands[i]->summary);
  }
  else {
    printf ("Usage: memfis-bench %s [OPTION]...\nMeasures %s.\n\nOptions:\n",
            command->name, command->summary);
    options_describe (command->options);
  }
  puts ("\nOptions of every command:");
  options_describe (common_options);
  if (command == NULL)
    puts ("\nExamples:\n"
          "  memfis-bench files --files 20k --peers folder\n"
          "  memfis-bench paper --svg paper.svg\n"
          "  memfis-bench files --help");
  return finish_output ();
}

static const struct command *
find_command (const char *name)
{
  for (size_t i = 0; commands[i] != NULL; i++)
    if (strcmp (commands[i]->name, name) == 0)
      return commands[i];
  die_usage ("no command \"%s\"; try memfis-bench --help", name);
}

static bool
asks_for_help (const char *word)
{
  return strcmp (word, "--help") == 0 || strcmp (word, "-h") == 0;
}

int
main (int argc, char **argv)
{
  const char *temporary = getenv ("TMPDIR");
  const struct command *command;

  /* /tmp is often in RAM. */
  common.scratch = temporary != NULL && *temporary ? temporary : "/var/tmp";
  if (argc < 2)
    die_usage ("which benchmark? try memfis-bench --help");
  if (asks_for_help (argv[1]))
    return show_help (NULL);
  if (strcmp (argv[1], "--version") == 0) {
    puts ("memfis-bench " PACKAGE_VERSION);
    return finish_output ();
  }
  command = find_command (argv[1]);
  for (int i = 2, taken; i < argc; i += taken) {
    if (asks_for_help (argv[i]))
      return show_help (command);
    taken = options_read (command->options, argv + i);
    if (taken == 0)
      taken = options_read (common_options, argv + i);
    if (taken == 0)
      die_usage ("no option \"%s\"; try memfis-bench %s --help", argv[i],
                 command->name);
  }

  janitor_start ();
  command->run ();
  print_results (argv + 1);
  finish_output ();
  janitor_exit ();
}

#include "tools/memfisctl/help.h"

#include <stdio.h>
#include <string.h>

#define LINE_WIDTH 79

static void
print_flags (const struct flag *flags)
{
  for (const struct flag *flag = flags; flag->name != NULL; flag++) {
    char form[64];

    snprintf (form, sizeof form, "%s %s", flag->name,
              flag->value != NULL ? flag->value : "");
    if (flag->letter)
      printf ("  -%c, ", flag->letter);
    else
      printf ("      ");
    printf ("--%-15s %s\n", form, flag->help);
  }
}

/* Breaks lines at spaces, and wherever TEXT has a newline. */
static void
print_wrapped (const char *text)
{
  putchar ('\n');
  while (*text != '\0') {
    size_t length = strcspn (text, "\n");

    if (length > LINE_WIDTH) {
      length = LINE_WIDTH;
      while (text[length] != ' ' || text[length - 1] == ' ')
        length--;
    }
    printf ("%.*s\n", (int)length, text);
    text += length + (text[length] == '\n' ? 1 : strspn (text + length, " "));
  }
}

static void
print_examples (const char *lines)
{
  printf ("\nExamples:\n");
  while (*lines != '\0') {
    const size_t length = strcspn (lines, "\n");

    printf ("  %.*s\n", (int)length, lines);
    lines += length + (lines[length] == '\n');
  }
}

void
help_overview (void)
{
  printf ("Usage: memfisctl COMMAND [OPTION]... [OPERAND]...\n"
          "Work with the MEMFiS store that a running memfisd serves.\n");
  for (size_t g = 0; command_groups[g] != NULL; g++) {
    const struct command_group *group = command_groups[g];

    printf ("\n%s:\n", group->title);
    for (size_t i = 0; i < group->count; i++)
      printf ("  %-13s  %s\n", group->commands[i].name,
              group->commands[i].summary);
  }
  printf ("\nOptions of every command:\n");
  print_flags (common_flags);
  print_examples ("memfisd --volume store.img --size 10G &\n"
                  "memfisctl put photo.jpg /photos/photo.jpg\n"
                  "memfisctl import /usr/include /include\n"
                  "memfisctl ls -l /photos\n"
                  "memfisctl put --help");
  print_wrapped ("Paths start at the store's root.  Sizes are like 4096, 1.5G "
                 "or 10GiB (powers of 1,024), or 10GB (powers of 1,000).  Exit "
                 "status: 0 done, 1 failed, 2 wrong usage.");
}

void
help_command (const struct command *command)
{
  printf ("Usage: memfisctl %s [OPTION]...%s%s\n%s.\n", command->name,
          command->operands != NULL ? " " : "",
          command->operands != NULL ? command->operands : "", command->summary);
  if (command->details != NULL)
    print_wrapped (command->details);
  printf ("\nOptions:\n");
  print_flags (command->flags);
  print_flags (common_flags);
  print_examples (command->examples);
}

void
help_family (const char *family)
{
  const size_t length = strlen (family);
  const char *separator = "";

  for (size_t g = 0; command_groups[g] != NULL; g++)
    for (size_t i = 0; i < command_groups[g]->count; i++) {
      const struct command *command = &command_groups[g]->commands[i];

      if (strncmp (command->name, family, length) == 0 &&
          command->name[length] == ' ') {
        printf ("%s", separator);
        help_command (command);
        separator = "\n";
      }
    }
}

#include "config.h"

#include "tools/bench/frame/options.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/number.h"
#include "engine/base/size.h"

#define COUNT_LIMIT UINT64_C (1000000000)

static void
set_value (const struct bench_option *option, const char *text)
{
  struct error error;

  if (option->type == OPTION_TEXT)
    *(const char **)option->value = text;
  else if ((option->type == OPTION_COUNT
                ? count_parse (text, 1, COUNT_LIMIT, option->value, &error)
                : size_parse (text, option->value, &error)) < 0)
    die_usage ("--%s: %s", option->name, error.text);
}

int
options_read (const struct bench_option *options, char *const *words)
{
  const char *name;
  size_t length;

  if (options == NULL || strncmp (words[0], "--", 2) != 0)
    return 0;
  name = words[0] + 2;
  length = strcspn (name, "=");
  for (; options->name != NULL; options++) {
    bool joined = name[length] == '=';

    if (strlen (options->name) != length ||
        strncmp (options->name, name, length) != 0)
      continue;
    if (options->type == OPTION_FLAG) {
      if (joined)
        die_usage ("--%s takes no value", options->name);
      *(bool *)options->value = true;
      return 1;
    }
    if (!joined && words[1] == NULL)
      die_usage ("--%s needs a value", options->name);
    set_value (options, joined ? name + length + 1 : words[1]);
    return joined ? 1 : 2;
  }
  return 0;
}

static void
describe_default (const struct bench_option *option)
{
  char size[SIZE_TEXT_SIZE];

  if (option->type == OPTION_FLAG)
    return;
  if (option->type == OPTION_TEXT) {
    const char *text = *(const char **)option->value;

    if (text != NULL)
      printf (" [%s]", text);
  }
  else {
    uint64_t number = *(uint64_t *)option->value;

    if (number != 0 && option->type == OPTION_SIZE)
      printf (" [%s]", size_format (number, size));
    else if (number != 0)
      printf (" [%" PRIu64 "]", number);
  }
}

void
options_describe (const struct bench_option *options)
{
  static const char *const value_names[] = { [OPTION_FLAG] = "",
                                             [OPTION_TEXT] = "TEXT",
                                             [OPTION_COUNT] = "N",
                                             [OPTION_SIZE] = "SIZE" };

  for (; options != NULL && options->name != NULL; options++) {
    printf ("  --%s %-*s %s", options->name, 17 - (int)strlen (options->name),
            value_names[options->type], options->help);
    describe_default (options);
    putchar ('\n');
  }
}

/* Values and text files, as people type and save them. */

#include "tests/engine/check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "engine/base/duration.h"
#include "engine/base/number.h"
#include "engine/base/size.h"
#include "engine/base/text-file.h"
#include "engine/base/timestamp.h"

static struct error error;

/* Each of these gives -1 for a text that is refused. */

static int64_t
size (const char *text)
{
  uint64_t value;

  return size_parse (text, &value, &error) < 0 ? -1 : (int64_t)value;
}

static int64_t
count (const char *text)
{
  uint64_t value;

  return count_parse (text, 1, 2000000, &value, &error) < 0 ? -1
                                                            : (int64_t)value;
}

static int64_t
duration (const char *text, int64_t bare_unit)
{
  const struct duration_range range = { 0, INT64_MAX, bare_unit };
  int64_t value;

  return duration_parse (text, range, &value, &error) < 0 ? -1 : value;
}

static int64_t
timestamp (const char *text)
{
  int64_t value;

  return timestamp_parse (text, &value, &error) < 0 ? -1 : value;
}

#define assert_refused(result, cause)                                          \
  do {                                                                         \
    assert_true ((result) < 0);                                                \
    assert_non_null (strstr (error.text, cause));                              \
  } while (0)

static void
sizes (void **state)
{
  char text[SIZE_TEXT_SIZE];

  assert_int_equal (size ("64Mi"), 64 * MIB);
  assert_int_equal (size (" 64\u00a0MiB\r\n"), 64 * MIB);
  assert_int_equal (size (".5G"), 512 * MIB);
  assert_int_equal (size ("12 bytes"), 12);
  assert_int_equal (size (size_format (1536 * MIB, text)), 1536 * MIB);
  assert_refused (size ("64 Mx"), "unit 'Mx'");
  assert_refused (size ("184467440737095516160"), "too large");
}

static void
counts (void **state)
{
  assert_int_equal (count ("4096"), 4096);
  assert_int_equal (count ("100k"), 100000);
  assert_int_equal (count ("1.5M"), 1500000);
  assert_int_equal (count (" 1,000,000 "), 1000000);
  assert_int_equal (count ("1_000"), 1000);
  for (const char *const *text =
           (const char *const[]){ "", "0", "3M", "-1", "1.5", "1.000", "1,5",
                                  "1,500k", "1.0005k", "1kk", "k",
                                  "18446744073709551617", NULL };
       *text != NULL; text++)
    assert_refused (count (*text), "whole number from 1 to 2000000");
}

static void
durations (void **state)
{
  const struct duration_range narrow = { 100 * MILLISECOND, DAY, SECOND };
  char text[DURATION_TEXT_SIZE];
  int64_t value;

  assert_int_equal (duration ("30", SECOND), 30 * SECOND);
  assert_int_equal (duration ("0.1", SECOND), 100 * MILLISECOND);
  assert_int_equal (duration ("0", 0), 0);
  assert_int_equal (duration ("500ms", 0), 500 * MILLISECOND);
  assert_int_equal (duration ("12.5 \u00b5s", 0), 12500);
  assert_int_equal (duration ("1h30m", 0), 90 * MINUTE);
  assert_int_equal (duration (" 2 Weeks 1 day ", 0), 15 * DAY);
  assert_string_equal (duration_format (30 * DAY + MINUTE, text), "30d1m");
  assert_int_equal (duration (duration_format (INT64_MAX, text), 0), INT64_MAX);
  assert_refused (duration ("30", 0), "needs a unit");
  assert_refused (duration ("1h30", SECOND), "needs a unit");
  assert_refused (duration ("1 2", SECOND), "needs a unit");
  assert_refused (duration ("1M", SECOND), "needs a unit");
  assert_refused (duration ("1,5s", SECOND), "comma");
  assert_refused (duration ("-1s", SECOND), "such as");
  assert_refused (duration ("", SECOND), "such as");
  assert_refused (duration ("99999w99999w99999w", 0), "is not from");
  assert_refused (duration_parse ("2d", narrow, &value, &error),
                  "from 100ms to 1d");
}

static void
timestamps (void **state)
{
  const int64_t noon = 1714564800 * SECOND;

  setenv ("TZ", "CET-2", 1);
  assert_int_equal (timestamp ("@1714564800"), noon);
  assert_int_equal (timestamp ("@-4.75"), -4750 * MILLISECOND);
  assert_int_equal (timestamp ("2024-05-01 14:00"), noon);
  assert_int_equal (timestamp ("2024-05-01"), noon - 14 * HOUR);
  assert_int_equal (timestamp ("2024-05-01Z"), noon - 12 * HOUR);
  assert_int_equal (timestamp ("2024-05-01t12:00z"), noon);
  assert_int_equal (timestamp ("2024-05-01 12:00:00 UTC\n"), noon);
  assert_int_equal (timestamp ("2024-05-01T17:30:00+05:30"), noon);
  assert_int_equal (timestamp ("2024-05-01 08:00:00.000000007 -0400"),
                    noon + 7);
  assert_int_equal (timestamp ("2024-05-01T12:00:00,5+00:00"),
                    noon + SECOND / 2);
  assert_refused (timestamp ("2024-02-30"), "not a time");
  assert_refused (timestamp ("01-02-03"), "not a time");
  assert_refused (timestamp ("01/02/2024"), "not a time");
  assert_refused (timestamp ("2024-05-01 12"), "not a time");
  assert_refused (timestamp ("2024-05-01 12:00 PM"), "not a time");
  assert_refused (timestamp ("2300-01-01"), "outside the years");
}

/* Returns the fields of each line, as "NUMBER:FIELD|FIELD|", or NULL. */
static const char *
fields_of (const char *bytes, size_t length)
{
  static char path[32], shown[256];
  const int fd = memfd_create ("text", 0);
  struct text_file file;
  char *end = shown;
  int result;

  assert_int_equal (write (fd, bytes, length), length);
  snprintf (path, sizeof path, "/proc/self/fd/%d", fd);
  result = text_file_read (&file, path, 64, &error);
  *end = '\0';
  for (char *line; result == 0 && (line = text_file_line (&file)) != NULL;) {
    end += sprintf (end, "%u:", file.line);
    while (line != NULL)
      end += sprintf (end, "%s|", text_file_field (&line, ':'));
  }
  text_file_free (&file);
  close (fd);
  return result < 0 ? NULL : shown;
}

#define FIELDS(bytes) fields_of (bytes, sizeof (bytes) - 1)

static void
text_files (void **state)
{
  assert_string_equal (FIELDS (""), "");
  assert_string_equal (FIELDS ("a:b c\n\n # no\nd:"), "1:a|b c|4:d||");
  assert_string_equal (FIELDS ("\ufeffa\r\n\ufeffb\rc\r\n"), "1:a|2:b|3:c|");
  assert_string_equal (FIELDS (" \u00e0\t:\u00a0b\u00a0 \n"), "1:\u00e0|b|");
  assert_string_equal (FIELDS ("\xff\xfe\xe9\0\r\0\n\0z\0"), "1:\u00e9|2:z|");
  assert_string_equal (FIELDS ("\xfe\xff\0z"), "1:z|");
  assert_string_equal (FIELDS ("y\0:\0z\0"), "1:y|z|");
  assert_string_equal (FIELDS ("\xff\xfe\0\0z\0\0\0"), "1:z|");
  assert_null (FIELDS ("\xff\xfez\0z"));
  assert_non_null (strstr (error.text, "UTF-16"));
  assert_null (FIELDS ("zz\0z"));
  assert_non_null (strstr (error.text, "NUL"));
  assert_null (fields_of ((char[65]){ 0 }, 65));
  assert_non_null (strstr (error.text, "the limit is 64 B"));
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test (sizes),      cmocka_unit_test (counts),
    cmocka_unit_test (durations),  cmocka_unit_test (timestamps),
    cmocka_unit_test (text_files),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}

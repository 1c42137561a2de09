/* Sizes, text, checksums, geometry and the superblock. */

#include "tests/engine/check.h"

#include "engine/base/bytes.h"
#include "engine/base/checksum.h"
#include "engine/base/text.h"
#include "engine/layout/superblock.h"

static uint64_t
parsed (const char *text)
{
  uint64_t size = 0;

  assert_int_equal (size_parse (text, &size, NULL), 0);
  return size;
}

static void
refused (const char *text, const char *cause)
{
  struct error error;
  uint64_t size;

  assert_true (size_parse (text, &size, &error) < 0);
  assert_non_null (strstr (error.text, cause));
}

static void
sizes_follow_one_rule (void **state)
{
  char text[SIZE_TEXT_SIZE];

  assert_int_equal (parsed ("10G"), 10 * GIB);
  assert_int_equal (parsed ("10g"), 10 * GIB);
  assert_int_equal (parsed ("10GiB"), 10 * GIB);
  assert_int_equal (parsed ("10 GB"), 10000000000);
  assert_int_equal (parsed ("1.5G"), 1536 * MIB);
  assert_int_equal (parsed ("9223372036854775807"), INT64_MAX);
  refused ("1,5G", "comma");
  refused ("", "digit");
  refused ("-1", "digit");
  refused ("3X", "unit 'X'");
  refused ("9223372036854775808", "too large");
  refused ("8192P", "too large");
  assert_string_equal (size_format (1536 * MIB, text), "1.5 GiB");
  assert_string_equal (size_format (MIB - 1, text), "1.0 MiB");
}

static void
names_stay_text (void **state)
{
  char out[64];

  assert_string_equal (text_escape ("a\n\033[1m\\", out, sizeof out),
                       "a\\x0a\\x1b[1m\\\\");
  assert_string_equal (text_escape ("\xc3\xa9\xff\xc2\x9b", out, sizeof out),
                       "\xc3\xa9\\xff\\xc2\\x9b");
  /* NOLINTNEXTLINE(misc-misleading-bidirectional): that is the point. */
  assert_string_equal (text_escape ("a\xe2\x80\xaegpj\u05d0", out, sizeof out),
                       "a\\xe2\\x80\\xaegpj\u05d0");
  assert_string_equal (text_escape ("\n\n\n", out, 10), "\\x0a\\x0a");
}

static void
checksum_is_crc32c_and_extends (void **state)
{
  assert_int_equal (checksum_extend (0, "123456789", 9), 0xe3069283);
  assert_int_equal (
      checksum_extend (checksum_extend (0, "1234", 4), "56789", 5), 0xe3069283);
}

static void
bad_geometry_is_refused (void **state)
{
  const struct profile *profile = profile_get (PROFILE_DEFAULT);
  struct geometry geometry;

  assert_int_equal (geometry_plan (&geometry, profile, "2K,64K", GIB, NULL), 0);
  assert_int_equal (geometry.class_count, 2);
  assert_int_equal (geometry_plan (&geometry, profile, NULL, MIB, NULL),
                    -ENOSPC);
  assert_int_equal (geometry_plan (&geometry, profile, "4K,1K", GIB, NULL),
                    -EINVAL);
  assert_int_equal (geometry_plan (&geometry, profile, "1000", GIB, NULL),
                    -EINVAL);
  assert_int_equal (geometry_plan (&geometry, profile, "2M", GIB, NULL),
                    -EINVAL);
}

static void
the_newer_sound_superblock_counts (void **state)
{
  static uint8_t header[HEADER_BYTES];
  uint8_t *second = header + superblock_address (1);
  struct superblock superblock = { .generation = 7 }, found;
  struct error error;

  assert_int_equal (superblock_choose (&found, header, NULL), -ENODATA);
  header[5000] = 1;
  assert_int_equal (superblock_choose (&found, header, NULL), -EMEDIUMTYPE);
  geometry_plan (&superblock.geometry, profile_get (PROFILE_DEFAULT), NULL, GIB,
                 NULL);
  superblock_encode (&superblock, header);
  superblock.generation = 8;
  superblock_encode (&superblock, second);
  assert_int_equal (superblock_choose (&found, header, NULL), 1);
  second[100] ^= 1;
  assert_int_equal (superblock_choose (&found, header, NULL), 0);
  assert_int_equal (found.generation, 7);
  header[100] ^= 1;
  assert_int_equal (superblock_choose (&found, header, NULL), -EUCLEAN);

  store_le32 (header + 8, 2);
  store_le32 (header + 508, checksum_extend (0, header, 508));
  assert_int_equal (superblock_choose (&found, header, &error),
                    -EPROTONOSUPPORT);
  assert_non_null (strstr (error.text, "format 2"));
}

int
main (void)
{
  const struct CMUnitTest tests[] = {
    cmocka_unit_test (sizes_follow_one_rule),
    cmocka_unit_test (names_stay_text),
    cmocka_unit_test (checksum_is_crc32c_and_extends),
    cmocka_unit_test (bad_geometry_is_refused),
    cmocka_unit_test (the_newer_sound_superblock_counts),
  };

  return cmocka_run_group_tests (tests, NULL, NULL);
}

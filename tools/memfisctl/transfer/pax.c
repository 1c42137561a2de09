#include "tools/memfisctl/transfer/pax.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>
#include <tar.h>

#include "engine/base/checksum.h"
#include "engine/base/clock.h"
#include "engine/base/text.h"
#include "tools/memfisctl/output/message.h"
#include "tools/memfisctl/transfer/acl.h"

#define PAX_MARK "PaxHeaders/memfis-checked"
#define SEAL_START "114 comment=memfis "
#define SEAL_BYTES ((size_t)114)
#define SUM_DIGITS 8
#define EXTENDED_TYPE 'x'

struct ustar {
  char name[100], mode[8], uid[8], gid[8], size[12], mtime[12], checksum[8];
  char type, link[100], magic[6], version[2], user[32], group[32];
  char major[8], minor[8], prefix[155], padding[12];
};

_Static_assert(sizeof (struct ustar) == TAR_BLOCK, "a header is one block");

void
text_add (struct text *text, const void *bytes, size_t length)
{
  must_reserve (&text->bytes, &text->capacity, text->length + length + 1, 1);
  memcpy (text->bytes + text->length, bytes, length);
  text->length += length;
}

void
text_pad (struct text *text)
{
  text_add (text, content_zeros (), -text->length % TAR_BLOCK);
}

/* A record begins with its own length, digits included. */
static void
add_record (struct text *text, const char *key, const void *value,
            size_t length)
{
  const size_t rest = strlen (key) + length + strlen (" =\n");
  size_t total = rest + 1;
  char digits[24];

  while ((size_t)snprintf (digits, sizeof digits, "%zu ", total) - 1 + rest !=
         total)
    total++;
  text_add (text, digits, strlen (digits));
  text_add (text, key, strlen (key));
  text_add (text, "=", 1);
  text_add (text, value, length);
  text_add (text, "\n", 1);
}

static void
add_string (struct text *text, const char *key, const char *value)
{
  add_record (text, key, value, strlen (value));
}

static void
add_number (struct text *text, const char *key, uint64_t number)
{
  char digits[24];

  snprintf (digits, sizeof digits, "%" PRIu64, number);
  add_string (text, key, digits);
}

static void
add_time (struct text *text, const char *key, int64_t time)
{
  const uint64_t size = time < 0 ? -(uint64_t)time : (uint64_t)time;
  char digits[32];

  snprintf (digits, sizeof digits, "%s%" PRIu64 ".%09" PRIu64,
            time < 0 ? "-" : "", size / SECOND, size % SECOND);
  add_string (text, key, digits);
}

/* As GNU tar has it: only the two bytes that would break the record. */
static void
add_xattr (struct text *text, const struct xattr *xattr)
{
  char key[sizeof "SCHILY.xattr." + 3 * (size_t)MEMFIS_NAME_MAX];
  char *end = stpcpy (key, "SCHILY.xattr."), *words = acl_to_words (xattr);

  for (const char *next = xattr->name; *next != '\0'; next++)
    if (*next == '%' || *next == '=')
      end = stpcpy (end, *next == '%' ? "%25" : "%3D");
    else
      *end++ = *next;
  *end = '\0';
  add_record (text, key, xattr->value, xattr->length);
  /* tar --acls looks only at this form. */
  if (words != NULL)
    add_string (text,
                strcmp (xattr->name, ACL_ACCESS_XATTR) == 0
                    ? "SCHILY.acl.access"
                    : "SCHILY.acl.default",
                words);
  free (words);
}

static bool
is_unicode (const char *text)
{
  size_t step = 1;

  while (*text != '\0' && (step = text_character_length (text)) > 0)
    text += step;
  return step > 0;
}

/* A number that does not fit is left 0, for a record to give. */
static bool
put_octal (char *field, size_t size, uint64_t number)
{
  const bool fits = number >> 3 * (size - 1) == 0;

  for (size_t i = size - 1; i-- > 0; number >>= 3)
    field[i] = (char)('0' + (fits ? number & 7 : 0));
  return fits;
}

static void
put_name (char field[100], const char *name)
{
  memcpy (field, name, strnlen (name, 100));
}

static void
finish_header (struct ustar *header)
{
  unsigned sum = 0;

  memcpy (header->magic, TMAGIC, TMAGLEN);
  memcpy (header->version, TVERSION, TVERSLEN);
  memset (header->checksum, ' ', sizeof header->checksum);
  for (size_t i = 0; i < TAR_BLOCK; i++)
    sum += ((const unsigned char *)header)[i];
  put_octal (header->checksum, sizeof header->checksum - 1, sum);
  header->checksum[sizeof header->checksum - 2] = '\0';
}

static char
type_of (const struct item *item)
{
  static const char types[] = {
    [S_IFREG >> 12] = REGTYPE, [S_IFDIR >> 12] = DIRTYPE,
    [S_IFLNK >> 12] = SYMTYPE, [S_IFCHR >> 12] = CHRTYPE,
    [S_IFBLK >> 12] = BLKTYPE, [S_IFIFO >> 12] = FIFOTYPE,
  };

  if (item->link != NULL)
    return LNKTYPE;
  return types[(item->stat.mode & S_IFMT) >> 12];
}

static void
describe_names (struct text *records, struct ustar *header,
                const struct item *item, bool is_sparse)
{
  const char *link = item->link != NULL          ? item->link
                     : S_ISLNK (item->stat.mode) ? item->target
                                                 : "";
  char path[MEMFIS_PATH_MAX + 3];

  snprintf (path, sizeof path, "%s%s", *item->path != '\0' ? item->path : ".",
            S_ISDIR (item->stat.mode) ? "/" : "");
  if (!is_unicode (path) || !is_unicode (link))
    add_string (records, "hdrcharset", "BINARY");
  put_name (header->name, is_sparse ? "GNUSparseFile.0/data" : path);
  put_name (header->link, link);
  if (is_sparse) {
    add_string (records, "GNU.sparse.major", "1");
    add_string (records, "GNU.sparse.minor", "0");
    add_string (records, "GNU.sparse.name", path);
    add_number (records, "GNU.sparse.realsize", item->stat.size);
  }
  else if (strlen (path) > sizeof header->name)
    add_string (records, "path", path);
  if (strlen (link) > sizeof header->link)
    add_string (records, "linkpath", link);
}

static void
describe_numbers (struct text *records, struct ustar *header,
                  const struct memfis_stat *stat, uint64_t size)
{
  put_octal (header->mode, sizeof header->mode, stat->mode & ALLPERMS);
  put_octal (header->mtime, sizeof header->mtime,
             (uint64_t)(stat->mtime / SECOND));
  if (!put_octal (header->uid, sizeof header->uid, stat->uid))
    add_number (records, "uid", stat->uid);
  if (!put_octal (header->gid, sizeof header->gid, stat->gid))
    add_number (records, "gid", stat->gid);
  if (!put_octal (header->size, sizeof header->size, size))
    add_number (records, "size", size);
  if (!put_octal (header->major, sizeof header->major, major (stat->rdev)))
    add_number (records, "SCHILY.devmajor", major (stat->rdev));
  if (!put_octal (header->minor, sizeof header->minor, minor (stat->rdev)))
    add_number (records, "SCHILY.devminor", minor (stat->rdev));
  add_time (records, "atime", stat->atime);
  add_time (records, "mtime", stat->mtime);
}

static void
write_seal (char *head, const struct seal *seal)
{
  char record[SEAL_BYTES + 1];

  snprintf (record, sizeof record,
            SEAL_START "%08" PRIx32 " %08" PRIx32 " %08" PRIx32 " %016" PRIx64
                       " %016" PRIx64 " %016" PRIx64 " %016" PRIx64 "\n",
            seal->head_sum, seal->map_sum, seal->data_sum, seal->map_bytes,
            seal->data_bytes, (uint64_t)seal->atime, (uint64_t)seal->mtime);
  memcpy (head + TAR_BLOCK, record, SEAL_BYTES);
}

static uint32_t
sum_head (const char *head, size_t length, uint32_t previous)
{
  const size_t at = TAR_BLOCK + strlen (SEAL_START);
  const uint32_t sum = checksum_extend (checksum_extend (previous, head, at),
                                        "00000000", SUM_DIGITS);

  return checksum_extend (sum, head + at + SUM_DIGITS,
                          length - at - SUM_DIGITS);
}

void
pax_encode (struct text *head, const struct item *item, uint64_t size,
            struct seal *seal)
{
  struct ustar extended = { .name = PAX_MARK,
                            .mode = "0000600",
                            .type = EXTENDED_TYPE };
  struct ustar header = { .type = type_of (item) };

  head->length = 0;
  text_add (head, content_zeros (), TAR_BLOCK + SEAL_BYTES);
  describe_names (head, &header, item, seal->map_bytes > 0);
  describe_numbers (head, &header, &item->stat, size);
  for (size_t i = 0; i < item->xattr_count; i++)
    add_xattr (head, &item->xattrs[i]);
  put_octal (extended.uid, sizeof extended.uid, 0);
  put_octal (extended.gid, sizeof extended.gid, 0);
  put_octal (extended.mtime, sizeof extended.mtime, 0);
  put_octal (extended.size, sizeof extended.size, head->length - TAR_BLOCK);
  finish_header (&extended);
  finish_header (&header);
  text_pad (head);
  text_add (head, &header, TAR_BLOCK);
  memcpy (head->bytes, &extended, TAR_BLOCK);
  seal->data_bytes = round_up (size, TAR_BLOCK) - seal->map_bytes;
  seal->atime = item->stat.atime;
  seal->mtime = item->stat.mtime;
  write_seal (head->bytes, seal);
  seal->head_sum = sum_head (head->bytes, head->length, seal->head_sum);
  write_seal (head->bytes, seal);
}

size_t
pax_head_size (const char block[TAR_BLOCK])
{
  const struct ustar *header = (const struct ustar *)block;
  char digits[sizeof header->size + 1] = "";
  uint64_t size;

  if (strncmp (header->name, PAX_MARK, sizeof header->name) != 0)
    return 0;
  size = strtoull (memcpy (digits, header->size, sizeof header->size), NULL, 8);
  return 2 * TAR_BLOCK +
         round_up (MAX (1, MIN (size, PAX_RECORDS_LIMIT)), TAR_BLOCK);
}

bool
pax_check (const char *head, size_t length, struct seal *seal)
{
  const uint32_t sum = sum_head (head, length, seal->head_sum);
  char record[SEAL_BYTES + 1] = "", digits[SUM_DIGITS + 1];
  char *next = record + strlen (SEAL_START);

  memcpy (record, head + TAR_BLOCK, SEAL_BYTES);
  snprintf (digits, sizeof digits, "%08" PRIx32, sum);
  if (memcmp (next, digits, SUM_DIGITS) != 0)
    return false;
  seal->head_sum = sum;
  seal->map_sum = (uint32_t)strtoull (next + SUM_DIGITS, &next, 16);
  seal->data_sum = (uint32_t)strtoull (next, &next, 16);
  seal->map_bytes = strtoull (next, &next, 16);
  seal->data_bytes = strtoull (next, &next, 16);
  seal->atime = (int64_t)strtoull (next, &next, 16);
  seal->mtime = (int64_t)strtoull (next, &next, 16);
  return true;
}

#include "tools/memfisd/http/text/tar.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "engine/base/clock.h"
#include "engine/base/size.h"
#include "engine/base/text.h"

#define BLOCK 512

struct header {
  char name[100], mode[8], uid[8], gid[8], size[12], mtime[12], checksum[8];
  char type, target[100], magic[6], version[2], unused[247];
};

_Static_assert(sizeof (struct header) == BLOCK, "a header is one block");

static const char zeros[2 * BLOCK];

/* A record's length counts its own digits. */
static void
add_record (struct buffer *records, const char *key, const char *value)
{
  const size_t rest = strlen (key) + strlen (value) + strlen (" =\n");
  size_t length = rest;

  for (int i = 0; i < 2; i++)
    length = rest + (size_t)snprintf (NULL, 0, "%zu", length);
  buffer_format (records, "%zu %s=%s\n", length, key, value);
}

/* Returns whether NUMBER fits. */
static bool
put_octal (char *field, size_t size, int64_t number)
{
  const bool fits = number >= 0 && number >> 3 * (size - 1) == 0;
  uint64_t rest = fits ? (uint64_t)number : 0;

  field[size - 1] = '\0';
  for (size_t i = size - 1; i-- > 0; rest /= 8)
    field[i] = (char)('0' + rest % 8);
  return fits;
}

/* This and the next put in RECORDS what the field cannot hold. */
static void
put_number (char *field, size_t size, int64_t number, const char *key,
            struct buffer *records)
{
  char text[24];

  if (put_octal (field, size, number))
    return;
  snprintf (text, sizeof text, "%" PRId64, number);
  add_record (records, key, text);
}

/* Only a record says that a name is UTF-8.  Other bytes go as they are. */
static void
put_text (char *field, size_t size, const char *text, const char *key,
          struct buffer *records)
{
  const char *rest = text;
  bool is_ascii = true;

  for (size_t length; (length = text_character_length (rest)) > 0;
       rest += length)
    is_ascii = is_ascii && length == 1;
  memcpy (field, text, strnlen (text, size));
  if (strlen (text) > size || (*rest == '\0' && !is_ascii))
    add_record (records, key, text);
}

static void
add_block (struct buffer *out, struct header *header)
{
  const unsigned char *bytes = (const unsigned char *)header;
  int64_t sum = 0;

  memcpy (header->magic, "ustar", sizeof header->magic);
  memset (header->version, '0', sizeof header->version);
  memset (header->checksum, ' ', sizeof header->checksum);
  for (size_t i = 0; i < BLOCK; i++)
    sum += bytes[i];
  put_octal (header->checksum, sizeof header->checksum - 1, sum);
  buffer_add (out, header, BLOCK);
}

static void
add_records (struct buffer *out, struct header header,
             const struct buffer *records)
{
  header.type = 'x';
  strncpy (header.name, "PaxHeader", sizeof header.name);
  memset (header.target, 0, sizeof header.target);
  put_octal (header.size, sizeof header.size, (int64_t)records->length);
  add_block (out, &header);
  buffer_add (out, records->data, records->length);
  tar_add_padding (out, records->length);
}

void
tar_add_header (struct buffer *out, const char *name,
                const struct memfis_stat *stat, const char *target)
{
  struct header header = { .type = '0' };
  struct buffer records = { 0 };

  if (!S_ISREG (stat->mode))
    header.type = S_ISDIR (stat->mode) ? '5' : '2';
  put_text (header.name, sizeof header.name, name, "path", &records);
  put_text (header.target, sizeof header.target, target, "linkpath", &records);
  /* With no set-user-ID bit, which root would give to what it unpacks. */
  put_octal (header.mode, sizeof header.mode, stat->mode & ACCESSPERMS);
  put_number (header.uid, sizeof header.uid, stat->uid, "uid", &records);
  put_number (header.gid, sizeof header.gid, stat->gid, "gid", &records);
  put_number (header.size, sizeof header.size,
              S_ISREG (stat->mode) ? (int64_t)stat->size : 0, "size", &records);
  put_number (header.mtime, sizeof header.mtime, stat->mtime / SECOND, "mtime",
              &records);
  if (records.length > 0)
    add_records (out, header, &records);
  add_block (out, &header);
  out->failed = out->failed || records.failed;
  buffer_free (&records);
}

void
tar_add_padding (struct buffer *out, uint64_t length)
{
  buffer_add (out, zeros, -length % BLOCK);
}

void
tar_add_end (struct buffer *out)
{
  buffer_add (out, zeros, sizeof zeros);
}

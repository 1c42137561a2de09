#include "tools/memfisd/http/s3/wire/chunks.h"

#include <stdlib.h>

#include "engine/base/size.h"
#include "engine/base/text.h"

#define SIGNATURE_EXTENSION "chunk-signature="
#define TRAILER_LINE_LIMIT 8

#define BAD_FRAMING                                                            \
  PROBLEM (400, "IncompleteBody",                                              \
           "the body's aws-chunked framing is malformed or cut short")
#define BAD_TRAILER                                                            \
  PROBLEM (400, "MalformedTrailerError",                                       \
           "a trailer holds one checksum, and then its signature")

void
chunks_begin (struct chunks *chunks, struct chain *chain)
{
  *chunks = (struct chunks){ .chain = chain };
  sha256_init (&chunks->content);
}

static struct problem
check_chunk (struct chunks *chunks)
{
  return chunks->chain == NULL ||
                 chain_extend (chunks->chain, false, &chunks->content,
                               chunks->signature)
             ? NO_PROBLEM
             : WRONG_SIGNATURE;
}

static struct problem
take_size (struct chunks *chunks, char *rest)
{
  const char *size = strsep (&rest, ";");
  const size_t digits = strspn (size, "0123456789abcdefABCDEF");

  if (digits == 0 || digits > 16 || size[digits] != '\0')
    return BAD_FRAMING;
  chunks->left = strtoull (size, NULL, 16);
  if (chunks->chain != NULL) {
    if (rest == NULL || !text_starts_with (rest, SIGNATURE_EXTENSION) ||
        strlen (rest) != strlen (SIGNATURE_EXTENSION) + SHA256_HEX_SIZE - 1)
      return BAD_FRAMING;
    stpcpy (chunks->signature, rest + strlen (SIGNATURE_EXTENSION));
  }
  chunks->place = chunks->left > 0 ? CHUNKS_IN_DATA : CHUNKS_IN_TRAILER;
  return chunks->left > 0 ? NO_PROBLEM : check_chunk (chunks);
}

/* Clients differ in the empty lines that they put round these. */
static struct problem
take_trailer (struct chunks *chunks, char *value)
{
  const char *name;

  if (++chunks->trailer_lines > TRAILER_LINE_LIMIT)
    return BAD_TRAILER;
  if (*value == '\0')
    return NO_PROBLEM;
  name = strsep (&value, ":");
  if (value == NULL || chunks->is_trailer_signed)
    return BAD_TRAILER;
  value += strspn (value, " ");
  if (chunks->chain != NULL &&
      strcasecmp (name, "x-amz-trailer-signature") == 0) {
    chunks->is_trailer_signed = true;
    return chain_extend (chunks->chain, true, &chunks->content, value)
               ? NO_PROBLEM
               : WRONG_SIGNATURE;
  }
  if (chunks->sum_kind != SUM_NONE || sum_find (name) == SUM_NONE ||
      strlen (value) >= sizeof chunks->sum)
    return BAD_TRAILER;
  chunks->sum_kind = sum_find (name);
  stpcpy (chunks->sum, value);
  name = sum_types[chunks->sum_kind].header;
  sha256_update (&chunks->content, strlen (name), (const uint8_t *)name);
  sha256_update (&chunks->content, 1, (const uint8_t *)":");
  sha256_update (&chunks->content, strlen (value), (const uint8_t *)value);
  sha256_update (&chunks->content, 1, (const uint8_t *)"\n");
  return NO_PROBLEM;
}

static struct problem
take_line (struct chunks *chunks)
{
  size_t length = chunks->line_length;

  length -= length > 0 && chunks->line[length - 1] == '\r';
  chunks->line[length] = '\0';
  chunks->line_length = 0;
  if (chunks->place == CHUNKS_AT_SIZE)
    return take_size (chunks, chunks->line);
  if (chunks->place == CHUNKS_IN_TRAILER)
    return take_trailer (chunks, chunks->line);
  chunks->place = CHUNKS_AT_SIZE;
  return length > 0 ? BAD_FRAMING : check_chunk (chunks);
}

static size_t
take_data (struct chunks *chunks, const char *data, size_t size,
           struct buffer *out)
{
  const size_t length = MIN (size, chunks->left);

  buffer_add (out, data, length);
  if (chunks->chain != NULL)
    sha256_update (&chunks->content, length, (const uint8_t *)data);
  chunks->left -= length;
  if (chunks->left == 0)
    chunks->place = CHUNKS_AFTER_DATA;
  return length;
}

struct problem
chunks_add (struct chunks *chunks, const char *data, size_t size,
            struct buffer *out)
{
  struct problem problem = NO_PROBLEM;

  for (size_t done = 0; done < size && problem.status == 0;)
    if (chunks->place == CHUNKS_IN_DATA)
      done += take_data (chunks, data + done, size - done, out);
    else if (data[done++] == '\n')
      problem = take_line (chunks);
    else if (chunks->line_length == CHUNK_LINE_LIMIT || data[done - 1] == '\0')
      problem = BAD_FRAMING;
    else
      chunks->line[chunks->line_length++] = data[done - 1];
  return problem;
}

struct problem
chunks_end (struct chunks *chunks)
{
  struct problem problem;

  if (chunks->place != CHUNKS_IN_TRAILER)
    return BAD_FRAMING;
  problem = chunks->line_length > 0 ? take_line (chunks) : NO_PROBLEM;
  if (problem.status == 0 && chunks->chain != NULL &&
      chunks->sum_kind != SUM_NONE && !chunks->is_trailer_signed)
    problem = BAD_TRAILER;
  return problem;
}

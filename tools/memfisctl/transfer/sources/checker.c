#include "tools/memfisctl/transfer/sources/checker.h"

#include <string.h>

#include "engine/base/checksum.h"
#include "tools/memfisctl/output/message.h"

#define PIECE_SIZE (128 * KIB)
#define DAMAGED "Damaged tar archive: a checksum does not hold"
#define TRUNCATED "Truncated tar archive"

static bool
fail_for (struct checker *checker, const char *why)
{
  if (checker->why == NULL)
    checker->why = why;
  return false;
}

/* Adds up to LENGTH bytes to the piece; true if it got them all. */
static bool
fetch (struct checker *checker, size_t length)
{
  struct text *piece = &checker->piece;
  const char *why;
  ssize_t got;

  must_reserve (&piece->bytes, &piece->capacity, piece->length + length, 1);
  got = unpacker_read (checker->unpacker, piece->bytes + piece->length, length,
                       &why);
  if (got < 0)
    return fail_for (checker, why);
  piece->length += (size_t)got;
  return (size_t)got == length;
}

static void
fetch_part (struct checker *checker, uint64_t *left, uint32_t expected)
{
  const size_t length = MIN (*left, PIECE_SIZE);

  if (!fetch (checker, length)) {
    fail_for (checker, TRUNCATED);
    return;
  }
  checker->sum = checksum_extend (checker->sum, checker->piece.bytes, length);
  *left -= length;
  if (*left > 0)
    return;
  if (checker->sum != expected)
    fail_for (checker, DAMAGED);
  checker->sum = 0;
}

static bool
is_blank (const struct text *piece)
{
  return memcmp (piece->bytes, content_zeros (), piece->length) == 0;
}

static void
fetch_head (struct checker *checker)
{
  struct text *piece = &checker->piece;
  const size_t size =
      fetch (checker, TAR_BLOCK) ? pax_head_size (piece->bytes) : 0;

  if (size == 0) {
    checker->is_foreign = true;
    /* Unless tar has appended to it, one of ours has nothing but zeros left. */
    checker->wants_zeros = checker->members > 0 && is_blank (piece);
  }
  else if (!fetch (checker, size - TAR_BLOCK))
    fail_for (checker, TRUNCATED);
  else if (!pax_check (piece->bytes, size, &checker->seal))
    fail_for (checker, DAMAGED);
  else {
    checker->members++;
    checker->map_left = checker->seal.map_bytes;
    checker->data_left = checker->seal.data_bytes;
  }
}

static void
count_zeros (struct checker *checker)
{
  const struct text *piece = &checker->piece;
  size_t zeros = 0;

  while (zeros < piece->length && piece->bytes[piece->length - 1 - zeros] == 0)
    zeros++;
  checker->last_zeros =
      zeros + (zeros == piece->length ? checker->last_zeros : 0);
  if (checker->wants_zeros && zeros < piece->length)
    fail_for (checker, DAMAGED);
}

ssize_t
checker_next (struct checker *checker, const void **data)
{
  checker->piece.length = 0;
  if (checker->map_left > 0)
    fetch_part (checker, &checker->map_left, checker->seal.map_sum);
  else if (checker->data_left > 0)
    fetch_part (checker, &checker->data_left, checker->seal.data_sum);
  else if (checker->is_foreign)
    fetch (checker, PIECE_SIZE);
  else
    fetch_head (checker);
  if (checker->is_foreign)
    count_zeros (checker);
  checker->given += checker->piece.length;
  *data = checker->piece.bytes;
  return checker->why == NULL ? (ssize_t)checker->piece.length : -1;
}

bool
checker_finish (struct checker *checker, uint64_t mark_bytes, uint64_t taken)
{
  const void *data;

  while (checker_next (checker, &data) > 0)
    continue;
  if (mark_bytes < TAR_BLOCK ||
      (taken == checker->given && checker->last_zeros < TAR_BLOCK) ||
      (checker->wants_zeros && checker->last_zeros < 2 * TAR_BLOCK))
    fail_for (checker, TRUNCATED ": it has no end mark");
  return checker->why == NULL;
}

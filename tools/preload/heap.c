/* The library's own memory, to which the linker sends its calls of malloc.  The
 * program's heap would not do: a signal handler may open a file in the middle
 * of malloc, and so may malloc itself.  The caller is inside the session.
 */

#include <stddef.h>
#include <string.h>
#include <sys/mman.h>

#include "tools/preload/override.h"

#define LEAST_SHIFT 6
#define CHUNK_SHIFT 16

struct block {
  _Alignas(max_align_t) size_t shift; /* It has 1 << SHIFT bytes in all. */
  struct block *next_free;
};

static struct block *free_blocks[CHUNK_SHIFT];
static uint8_t *unused, *unused_end;

void *__wrap_malloc (size_t size);
void *__wrap_calloc (size_t count, size_t size);
void *__wrap_reallocarray (void *old, size_t count, size_t size);
char *__wrap_strndup (const char *text, size_t limit);
void __wrap_free (void *memory);

static void *
map (size_t size)
{
  void *memory = NEXT (mmap) (NULL, size, PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

  return memory != MAP_FAILED ? memory : NULL;
}

static struct block *
take_block (size_t shift)
{
  const size_t size = (size_t)1 << shift, chunk = (size_t)1 << CHUNK_SHIFT;
  struct block *block;

  if (shift >= CHUNK_SHIFT)
    return map (size);
  block = free_blocks[shift];
  if (block != NULL) {
    free_blocks[shift] = block->next_free;
    return block;
  }
  if ((size_t)(unused_end - unused) < size) {
    uint8_t *fresh = map (chunk);

    if (fresh == NULL)
      return NULL;
    unused = fresh;
    unused_end = fresh + chunk;
  }
  block = (void *)unused;
  unused += size;
  return block;
}

void *
__wrap_malloc (size_t size)
{
  size_t shift = LEAST_SHIFT;
  struct block *block;

  if (size > PTRDIFF_MAX / 2)
    return NULL;
  while (((size_t)1 << shift) - sizeof *block < size)
    shift++;
  block = take_block (shift);
  if (block == NULL)
    return NULL;
  block->shift = shift;
  return block + 1;
}

void
__wrap_free (void *memory)
{
  struct block *block;

  if (memory == NULL)
    return;
  block = (struct block *)memory - 1;
  if (block->shift >= CHUNK_SHIFT)
    munmap (block, (size_t)1 << block->shift);
  else {
    block->next_free = free_blocks[block->shift];
    free_blocks[block->shift] = block;
  }
}

void *
__wrap_reallocarray (void *old, size_t count, size_t size)
{
  void *memory =
      __builtin_mul_overflow (count, size, &size) ? NULL : __wrap_malloc (size);

  if (memory != NULL && old != NULL) {
    const struct block *block = (struct block *)old - 1;
    const size_t had = ((size_t)1 << block->shift) - sizeof *block;

    memcpy (memory, old, had < size ? had : size);
    __wrap_free (old);
  }
  return memory;
}

void *
__wrap_calloc (size_t count, size_t size)
{
  void *memory = __wrap_reallocarray (NULL, count, size);

  return memory != NULL ? memset (memory, 0, count * size) : NULL;
}

char *
__wrap_strndup (const char *text, size_t limit)
{
  const size_t length = strnlen (text, limit);
  char *copy = __wrap_malloc (length + 1);

  if (copy != NULL)
    *(char *)mempcpy (copy, text, length) = '\0';
  return copy;
}

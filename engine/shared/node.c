#include "engine/shared/node.h"

#include <endian.h>
#include <string.h>

/* With this, and lengths of one byte, garbage stays within the heap's guard. */
#define TAILS_MASK 0x7ffU
/* Enough for the heads, values and ends of most nodes. */
#define PREFETCH_BYTES (10 * IMAGE_UNIT)

#define SIGN_BIT 0x80000000U

#define LOAD(place) __atomic_load_n (&(place), __ATOMIC_RELAXED)

uint32_t
node_head (const char *rest, size_t length)
{
  uint32_t head = 0;

  if (length >= sizeof head) {
    memcpy (&head, rest, sizeof head);
    return be32toh (head);
  }
  for (size_t i = 0; i < length; i++)
    head |= (uint32_t)(uint8_t)rest[i] << (24 - 8 * i);
  return head;
}

void
node_parse (const struct node *node, struct node_parts *parts)
{
  parts->first = LOAD (node->first);
  parts->count = LOAD (node->count);
  parts->level = LOAD (node->level);
  parts->prefix_length = LOAD (node->prefix_length);
  parts->prefix = node->prefix;
  parts->heads = (const void *)((const char *)node +
                                node_heads_offset (parts->prefix_length));
  parts->values = parts->heads + parts->count;
  parts->ends = (const void *)(parts->values + parts->count);
  parts->tails = (const void *)(parts->ends + parts->count);
}

static const char *
tail_of (const struct node_parts *parts, size_t slot, size_t *length)
{
  const size_t start = slot > 0 ? LOAD (parts->ends[slot - 1]) & TAILS_MASK : 0;

  *length = (uint8_t)(LOAD (parts->ends[slot]) - start);
  return parts->tails + start;
}

/* Counting four at a time beats a binary search, whose loads wait for one
 * another.  The last step reads past the heads, and leaves those out.
 */
static size_t
heads_below (const uint32_t *heads, size_t count, uint32_t head)
{
  typedef int32_t lanes __attribute__ ((vector_size (16)));
  const int32_t bound = (int32_t)(head ^ SIGN_BIT);
  lanes four, totals = { 0 };
  size_t done = 0;

  for (; done + 4 <= count; done += 4) {
    memcpy (&four, heads + done, sizeof four);
    totals -= (four ^ INT32_MIN) < bound;
  }
  memcpy (&four, heads + done, sizeof four);
  totals -= ((four ^ INT32_MIN) < bound) &
            ((lanes){ 0, 1, 2, 3 } < (int32_t)(count - done));
  return (uint32_t)(totals[0] + totals[1] + totals[2] + totals[3]);
}

static size_t
search_tails (const struct node_parts *parts, size_t low, size_t high,
              const char *tail, size_t length, bool *is_there)
{
  while (low < high) {
    const size_t middle = (low + high) / 2;
    size_t other_length;
    const char *other = tail_of (parts, middle, &other_length);
    const int order = memcmp (other, tail, MIN (length, other_length));

    if (order == 0 && other_length == length) {
      *is_there = true;
      return middle + 1;
    }
    if (order < 0 || (order == 0 && other_length < length))
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

size_t
node_search (const struct node_parts *parts, const char *text, size_t length,
             bool *is_there)
{
  const size_t shared = MIN (length, parts->prefix_length);
  const int order = shared > 0 ? memcmp (text, parts->prefix, shared) : 0;
  const size_t skipped = MIN (length, shared + NODE_HEAD_BYTES);
  size_t low, high;
  uint32_t head;

  *is_there = false;
  if (order != 0 || shared < parts->prefix_length)
    return order > 0 ? parts->count : 0;
  head = node_head (text + shared, length - shared);
  low = heads_below (parts->heads, parts->count, head);
  if (low == parts->count || parts->heads[low] != head)
    return low;
  high = low + 1;
  if (high < parts->count && parts->heads[high] == head)
    high = head == UINT32_MAX
               ? parts->count
               : high + heads_below (parts->heads + high, parts->count - high,
                                     head + 1);
  return search_tails (parts, low, high, text + skipped, length - skipped,
                       is_there);
}

size_t
node_name (const struct node_parts *parts, size_t slot,
           char text[MEMFIS_NAME_MAX + 1])
{
  size_t length = parts->prefix_length, tail_length;
  const char *tail = tail_of (parts, slot, &tail_length);

  memcpy (text, parts->prefix, length);
  for (uint32_t head = LOAD (parts->heads[slot]);
       head != 0 && length < MEMFIS_NAME_MAX; head <<= 8)
    text[length++] = (char)(head >> 24);
  tail_length = MIN (tail_length, MEMFIS_NAME_MAX - length);
  memcpy (text + length, tail, tail_length);
  text[length + tail_length] = '\0';
  return length + tail_length;
}

static bool
open_node (struct sight *sight, uint32_t reference, struct node_parts *parts)
{
  const char *node =
      sight_reach (sight, (uint64_t)reference * IMAGE_UNIT, IMAGE_UNIT);

  if (node == NULL)
    return false;
  for (size_t at = IMAGE_UNIT; at < PREFETCH_BYTES; at += IMAGE_UNIT)
    processor_prefetch (node + at);
  node_parse ((const void *)node, parts);
  return true;
}

static uint32_t
child_at (const struct node_parts *parts, size_t slot)
{
  return slot > 0 ? LOAD (parts->values[slot - 1]) : parts->first;
}

__attribute__ ((flatten)) uint32_t
names_find (struct sight *sight, uint32_t root, const char *text, size_t length)
{
  struct node_parts parts;

  for (size_t depth = 0;
       root != 0 && depth < NODE_DEPTH_LIMIT && open_node (sight, root, &parts);
       depth++) {
    bool is_there;
    const size_t slot = node_search (&parts, text, length, &is_there);

    if (parts.level == 0)
      return is_there ? child_at (&parts, slot) : 0;
    root = child_at (&parts, slot);
  }
  return 0;
}

/* Goes down to the leaf where AFTER belongs.  Garbage ends the listing. */
static void
descend (struct names_cursor *cursor, uint32_t node, const char *after)
{
  const size_t length = strlen (after);
  bool is_there;

  while (cursor->depth < NODE_DEPTH_LIMIT &&
         open_node (cursor->sight, node, &cursor->leaf)) {
    cursor->slot = node_search (&cursor->leaf, after, length, &is_there);
    if (cursor->leaf.level == 0) {
      if (cursor->leaf.count > 0 && (length > 0 || cursor->slot == 0))
        return;
      break;
    }
    cursor->above[cursor->depth].node = node;
    cursor->above[cursor->depth++].slot = (uint32_t)cursor->slot;
    node = child_at (&cursor->leaf, cursor->slot);
  }
  cursor->sight->is_spoilt = true;
  cursor->depth = cursor->slot = cursor->leaf.count = 0;
}

void
names_seek (struct names_cursor *cursor, struct sight *sight, uint32_t root,
            const char *after)
{
  cursor->sight = sight;
  cursor->depth = cursor->slot = cursor->leaf.count = 0;
  if (root != 0)
    descend (cursor, root, after);
}

uint32_t
names_next (struct names_cursor *cursor)
{
  while (cursor->slot == cursor->leaf.count) {
    struct node_parts parts;

    if (cursor->depth == 0 ||
        !open_node (cursor->sight, cursor->above[cursor->depth - 1].node,
                    &parts))
      return 0;
    if (cursor->above[cursor->depth - 1].slot >= parts.count)
      cursor->depth--;
    else
      descend (cursor,
               child_at (&parts, ++cursor->above[cursor->depth - 1].slot), "");
  }
  return child_at (&cursor->leaf, ++cursor->slot);
}

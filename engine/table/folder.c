/* Nodes are only as large as they need to be, so none is ever merged: it
 * shrinks with its names, and goes with the last.
 */

#include "engine/table/folder.h"

#include <errno.h>
#include <string.h>

#define SLOT_BYTES (2 * sizeof (uint32_t) + sizeof (uint16_t))
/* A name weighs its length and its slot.  This keeps a node within 2 KiB. */
#define WEIGHT_LIMIT 2032U

_Static_assert(WEIGHT_LIMIT / (SLOT_BYTES + 1) < NODE_NAME_LIMIT,
               "a full node and one more name fit in a batch");

/* The way down to a leaf.  A link is the word that refers to a node. */
struct descent {
  size_t depth;
  struct {
    uint32_t *link;
    size_t slot;
  } steps[NODE_DEPTH_LIMIT];
  bool is_there, is_last;
};

/* A node's names in full. */
struct unpacked {
  struct folder_batch batch;
  char texts[WEIGHT_LIMIT + MEMFIS_NAME_MAX + 1];
};

static size_t
weight_of (size_t length)
{
  return SLOT_BYTES + length;
}

static size_t
tail_length (size_t length, size_t prefix_length)
{
  return length - MIN (length, prefix_length + NODE_HEAD_BYTES);
}

static size_t
tail_start (const struct node_parts *parts, size_t slot)
{
  return slot > 0 ? parts->ends[slot - 1] : 0;
}

static size_t
units_for (size_t prefix_length, size_t count, size_t tail_bytes)
{
  return divide_up (node_heads_offset (prefix_length) + count * SLOT_BYTES +
                        tail_bytes,
                    IMAGE_UNIT);
}

static void
free_node (struct heap *heap, struct node *node)
{
  heap_free (heap, node, node->units * IMAGE_UNIT);
}

static uint32_t *
child_link (struct node *node, const struct node_parts *parts, size_t slot)
{
  return slot > 0 ? (uint32_t *)&parts->values[slot - 1] : &node->first;
}

static size_t
common_length (const struct folder_name *a, const struct folder_name *b)
{
  size_t length = 0;

  while (length < MIN (a->length, b->length) &&
         a->text[length] == b->text[length])
    length++;
  return length;
}

/* Writes NAME into a node that has room for it at SLOT. */
static void
fill_slot (const struct node_parts *parts, size_t slot,
           const struct folder_name *name)
{
  const size_t start = tail_start (parts, slot);
  const size_t length = tail_length (name->length, parts->prefix_length);

  ((uint32_t *)parts->heads)[slot] = node_head (
      name->text + parts->prefix_length, name->length - parts->prefix_length);
  ((uint32_t *)parts->values)[slot] = name->id;
  ((uint16_t *)parts->ends)[slot] = (uint16_t)(start + length);
  memcpy ((char *)parts->tails + start, name->text + (name->length - length),
          length);
}

/* Makes a node of at least one name, in memory that has been reserved. */
static uint32_t
pack (struct heap *heap, const struct folder_name *names, size_t count,
      size_t level, uint32_t first)
{
  const size_t prefix_length = common_length (names, &names[count - 1]);
  size_t tail_bytes = 0, weight = 0, units;
  struct node_parts parts;
  struct node *node;

  for (size_t i = 0; i < count; i++) {
    tail_bytes += tail_length (names[i].length, prefix_length);
    weight += weight_of (names[i].length);
  }
  units = units_for (prefix_length, count, tail_bytes);
  node = heap_allocate (heap, units * IMAGE_UNIT);
  *node = (struct node){ .first = first,
                         .weight = (uint16_t)weight,
                         .count = (uint8_t)count,
                         .level = (uint8_t)level,
                         .units = (uint8_t)units,
                         .prefix_length = (uint8_t)prefix_length };
  memcpy (node->prefix, names->text, prefix_length);
  node_parse (node, &parts);
  for (size_t i = 0; i < count; i++)
    fill_slot (&parts, i, &names[i]);
  return heap_reference (heap, node);
}

/* The node's names, with NAME among them at SLOT. */
static void
unpack_with (const struct node *node, size_t slot,
             const struct folder_name *name, struct unpacked *unpacked)
{
  struct folder_name *names = unpacked->batch.names;
  char *text = unpacked->texts;
  struct node_parts parts;

  node_parse (node, &parts);
  for (size_t i = 0; i < parts.count; i++) {
    const size_t length = node_name (&parts, i, text);

    names[i + (i >= slot)] =
        (struct folder_name){ text, (uint32_t)length, parts.values[i] };
    text += length;
  }
  names[slot] = *name;
  unpacked->batch.count = parts.count + 1;
  unpacked->batch.weight = node->weight + weight_of (name->length);
}

static void
move (const void *to, const void *from, size_t bytes)
{
  if (to != from)
    memmove ((void *)to, from, bytes);
}

/* For a name that has the node's prefix, and fits.  Everything moves up, so in
 * place the last part goes first.
 */
static void
splice_in (struct heap *heap, uint32_t *link, size_t slot,
           const struct folder_name *name)
{
  struct node *const old = heap_item (heap, *link), *node = old;
  const size_t added = tail_length (name->length, old->prefix_length);
  struct node_parts from, to;
  size_t start, end, rest, units;

  node_parse (old, &from);
  start = tail_start (&from, slot);
  end = tail_start (&from, from.count);
  rest = from.count - slot;
  units = units_for (from.prefix_length, from.count + 1, end + added);
  if (units > old->units) {
    node = heap_allocate (heap, units * IMAGE_UNIT);
    memcpy (node, old, node_heads_offset (from.prefix_length));
    node->units = (uint8_t)units;
  }
  node->count++;
  node->weight = (uint16_t)(node->weight + weight_of (name->length));
  node_parse (node, &to);
  move (to.tails + start + added, from.tails + start, end - start);
  move (to.tails, from.tails, start);
  for (size_t i = from.count; i > slot; i--)
    ((uint16_t *)to.ends)[i] = (uint16_t)(from.ends[i - 1] + added);
  move (to.ends, from.ends, slot * sizeof *to.ends);
  move (to.values + slot + 1, from.values + slot, rest * sizeof *to.values);
  move (to.values, from.values, slot * sizeof *to.values);
  move (to.heads + slot + 1, from.heads + slot, rest * sizeof *to.heads);
  move (to.heads, from.heads, slot * sizeof *to.heads);
  fill_slot (&to, slot, name);
  if (node != old) {
    free_node (heap, old);
    *link = heap_reference (heap, node);
  }
}

static void
splice_out (struct heap *heap, uint32_t *link, size_t slot)
{
  struct node *node = heap_item (heap, *link), *smaller;
  char text[MEMFIS_NAME_MAX + 1];
  struct node_parts from, to;
  size_t start, stop, end, rest, units;

  node_parse (node, &from);
  start = tail_start (&from, slot);
  stop = from.ends[slot];
  end = tail_start (&from, from.count);
  rest = from.count - slot - 1;
  node->weight =
      (uint16_t)(node->weight - weight_of (node_name (&from, slot, text)));
  node->count--;
  node_parse (node, &to);
  move (to.heads + slot, from.heads + slot + 1, rest * sizeof *to.heads);
  move (to.values, from.values, slot * sizeof *to.values);
  move (to.values + slot, from.values + slot + 1, rest * sizeof *to.values);
  move (to.ends, from.ends, slot * sizeof *to.ends);
  for (size_t i = slot; i < to.count; i++)
    ((uint16_t *)to.ends)[i] = (uint16_t)(from.ends[i + 1] - (stop - start));
  move (to.tails, from.tails, start);
  move (to.tails + start, from.tails + stop, end - stop);

  units = units_for (to.prefix_length, to.count, end - (stop - start));
  smaller = units < node->units - node->units / 8U
                ? heap_allocate (heap, units * IMAGE_UNIT)
                : NULL;
  if (smaller != NULL) {
    memcpy (smaller, node, units * IMAGE_UNIT);
    smaller->units = (uint8_t)units;
    free_node (heap, node);
    *link = heap_reference (heap, smaller);
  }
}

/* The shortest name that parts LEFT from RIGHT, written to TEXT. */
static struct folder_name
separate (const struct folder_name *left, const struct folder_name *right,
          char text[MEMFIS_NAME_MAX])
{
  const size_t length = common_length (left, right) + 1;

  return (struct folder_name){ memmove (text, right->text, length),
                               (uint32_t)length, 0 };
}

/* Puts the first half at *LINK, and returns the name and node of the second. */
static struct folder_name
split (struct heap *heap, uint32_t *link, const struct node *old,
       const struct folder_batch *batch, char text[MEMFIS_NAME_MAX])
{
  const struct folder_name *names = batch->names;
  struct folder_name right;
  size_t half = 0;

  for (size_t weight = 0; weight < batch->weight / 2; half++)
    weight += weight_of (names[half].length);
  *link = pack (heap, names, half, old->level, old->first);
  if (old->level == 0) {
    const uint32_t leaf = pack (heap, names + half, batch->count - half, 0, 0);

    right = separate (&names[half - 1], &names[half], text);
    right.id = leaf;
    return right;
  }
  right.id = pack (heap, names + half + 1, batch->count - half - 1, old->level,
                   names[half].id);
  right.length = names[half].length;
  right.text = memmove (text, names[half].text, right.length);
  return right;
}

/* Adds NAME to the node at step DEPTH - 1, and so on upwards as nodes split.
 * With a DEPTH of 0, the root has split.
 */
static void
insert (struct heap *heap, const struct descent *descent, size_t depth,
        struct folder_name name)
{
  uint32_t *root = descent->steps[0].link;
  char text[MEMFIS_NAME_MAX];
  struct unpacked unpacked;

  while (depth-- > 0) {
    uint32_t *link = descent->steps[depth].link;
    const size_t slot = descent->steps[depth].slot;
    struct node *node = heap_item (heap, *link);
    const bool fits = node->weight + weight_of (name.length) <= WEIGHT_LIMIT;

    if (fits && name.length >= node->prefix_length &&
        memcmp (name.text, node->prefix, node->prefix_length) == 0) {
      splice_in (heap, link, slot, &name);
      return;
    }
    unpack_with (node, slot, &name, &unpacked);
    if (fits)
      *link = pack (heap, unpacked.batch.names, unpacked.batch.count,
                    node->level, node->first);
    else
      name = split (heap, link, node, &unpacked.batch, text);
    free_node (heap, node);
    if (fits)
      return;
  }
  *root =
      pack (heap, &name, 1,
            ((const struct node *)heap_item (heap, *root))->level + 1U, *root);
}

/* Leaves the leaf in PARTS.  The tree is not empty. */
static void
descend (struct heap *heap, uint32_t *link, const char *text, size_t length,
         struct descent *descent, struct node_parts *parts)
{
  descent->depth = 0;
  descent->is_last = true;
  for (;;) {
    struct node *node = heap_item (heap, *link);
    size_t slot;

    node_parse (node, parts);
    slot = node_search (parts, text, length, &descent->is_there);
    descent->is_last &= slot == parts->count;
    descent->steps[descent->depth].link = link;
    descent->steps[descent->depth++].slot = slot;
    if (parts->level == 0)
      return;
    link = child_link (node, parts, slot);
  }
}

/* Each level may split, and there may be a new root. */
static int
reserve_for (struct heap *heap, const struct descent *descent)
{
  return descent->depth < NODE_DEPTH_LIMIT
             ? heap_reserve (heap, 2 * (uint32_t)descent->depth + 1)
             : -ENOMEM;
}

static int
plant (struct heap *heap, uint32_t *root, const struct folder_name *names,
       size_t count)
{
  if (heap_reserve (heap, 1) < 0)
    return -ENOMEM;
  *root = pack (heap, names, count, 0, 0);
  return 1;
}

int
folder_set (struct heap *heap, uint32_t *root, const struct folder_name *name)
{
  struct descent descent;
  struct node_parts leaf;

  if (*root == 0)
    return plant (heap, root, name, 1);
  descend (heap, root, name->text, name->length, &descent, &leaf);
  if (descent.is_there) {
    ((uint32_t *)leaf.values)[descent.steps[descent.depth - 1].slot - 1] =
        name->id;
    return 0;
  }
  if (reserve_for (heap, &descent) < 0)
    return -ENOMEM;
  insert (heap, &descent, descent.depth, *name);
  return 1;
}

static void
shorten (struct heap *heap, uint32_t *root)
{
  for (;;) {
    struct node *node = heap_item (heap, *root);

    if (node->count > 0)
      return;
    *root = node->first;
    free_node (heap, node);
  }
}

bool
folder_remove (struct heap *heap, uint32_t *root, const char *text,
               size_t length)
{
  struct descent descent;
  struct node_parts parts;

  if (*root == 0)
    return false;
  descend (heap, root, text, length, &descent, &parts);
  if (!descent.is_there)
    return false;
  while (descent.depth-- > 0) {
    uint32_t *link = descent.steps[descent.depth].link;
    const size_t slot = descent.steps[descent.depth].slot;
    struct node *node = heap_item (heap, *link);

    node_parse (node, &parts);
    if (parts.count > (parts.level == 0 ? 1 : 0)) {
      if (slot == 0)
        node->first = parts.values[0];
      splice_out (heap, link, slot - (slot > 0));
      shorten (heap, root);
      return true;
    }
    free_node (heap, node);
  }
  *root = 0;
  return true;
}

/* NOLINTBEGIN(misc-no-recursion): NODE_DEPTH_LIMIT bounds it. */
void
folder_clear (struct heap *heap, uint32_t *root)
{
  struct node *node = heap_item (heap, *root);
  struct node_parts parts;

  if (*root == 0)
    return;
  node_parse (node, &parts);
  for (size_t slot = 0; parts.level > 0 && slot <= parts.count; slot++)
    folder_clear (heap, child_link (node, &parts, slot));
  free_node (heap, node);
  *root = 0;
}
/* NOLINTEND(misc-no-recursion) */

bool
folder_batch_add (struct folder_batch *batch, const struct folder_name *name)
{
  if (batch->count > 0) {
    const struct folder_name *last = &batch->names[batch->count - 1];
    const int order =
        memcmp (last->text, name->text, MIN (last->length, name->length));

    if (order > 0 || (order == 0 && last->length >= name->length) ||
        batch->weight + weight_of (name->length) > WEIGHT_LIMIT)
      return false;
  }
  batch->names[batch->count++] = *name;
  batch->weight += weight_of (name->length);
  return true;
}

int
folder_append (struct heap *heap, uint32_t *root,
               const struct folder_batch *batch)
{
  const struct folder_name *names = batch->names;
  char text[MEMFIS_NAME_MAX + 1];
  struct folder_name last = { .text = text }, separator;
  struct descent descent;
  struct node_parts leaf;

  if (*root == 0)
    return plant (heap, root, names, batch->count);
  descend (heap, root, names->text, names->length, &descent, &leaf);
  if (!descent.is_last || descent.is_there)
    return 0;
  if (reserve_for (heap, &descent) < 0)
    return -ENOMEM;
  last.length = (uint32_t)node_name (&leaf, leaf.count - 1, text);
  separator = separate (&last, names, text);
  separator.id = pack (heap, names, batch->count, 0, 0);
  insert (heap, &descent, descent.depth - 1, separator);
  return 1;
}

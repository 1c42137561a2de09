#include "engine/table/inode.h"

#include <errno.h>
#include <string.h>

#include "engine/shared/acl.h"
#include "engine/table/folder.h"
#include "engine/table/accounts.h"

void
inode_set_atime (struct table *table, struct inode *inode, int64_t time)
{
  const uint32_t id = table_id (table, inode);

  atomic_store_explicit (&inode->atime, time, memory_order_relaxed);
  if (table->has_readers && image_is_marked (&table->image, id))
    table->image.marks->bits[id / 64] &= ~(UINT64_C (1) << id % 64);
}

struct inode *
inode_create (struct table *table, uint32_t id, uint16_t mode, uint16_t flags)
{
  struct inode *inode = table_take_slot (table, id);

  if (inode == NULL)
    return NULL;
  table_touch (table, inode);
  *inode =
      (struct inode){ .place = PLACE_INLINE, .mode = mode, .flags = flags };
  if (flags != INODE_SHADOW) {
    table->inode_count++;
    table->bytes += TABLE_INODE_BYTES;
  }
  if (!S_ISREG (mode) && inode_expand (table, inode) == NULL) {
    inode_destroy (table, inode);
    return NULL;
  }
  return inode;
}

void
inode_destroy (struct table *table, struct inode *inode)
{
  struct inode_body *body = inode_body (inode);
  struct extent_map scratch;

  if (accounts_are_used (table))
    accounts_forget (table, inode);
  table_touch (table, inode);
  if (body != NULL) {
    inode_remove_extents (table, inode, 0, UINT64_MAX);
    inode_share_xattrs (table, inode, NULL);
    inode_set_text (table, inode, NULL, 0);
    if (S_ISDIR (inode->mode))
      folder_clear (&table->heap, &body->folder.root);
    table->bytes -= body->table_bytes;
    heap_free (&table->heap, body, sizeof *body);
  }
  else {
    inode_unpack (inode, &scratch);
    table->data_bytes[scratch.only.size_class] -= scratch.only.length;
  }
  if ((inode->flags & INODE_SHADOW) == 0) {
    table->inode_count--;
    table->bytes -= TABLE_INODE_BYTES;
  }
  table_set_birth (table, table_id (table, inode), 0);
  table_set_tag (table, table_id (table, inode), NULL);
  table_retire_slot (table, inode);
}

const struct extent_map *
inode_extents (const struct inode *inode, struct extent_map *scratch)
{
  const struct inode_body *body = inode_body (inode);

  if (body != NULL)
    return &body->extents;
  inode_unpack (inode, scratch);
  return scratch;
}

bool
inode_is_plain (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);
  const struct extent *only;

  if (body == NULL)
    return true;
  if (!S_ISREG (inode->mode) || body->xattrs != NULL || body->extents.count > 1)
    return false;
  if (body->extents.count == 0)
    return inode->size == 0;
  only = extent_at (&body->extents, 0);
  return only->offset == 0 && only->length == inode->size &&
         (only->flags & EXTENT_SUMMED) != 0;
}

uint64_t
inode_extra_bytes (const struct inode *inode)
{
  const struct inode_body *body = inode_body (inode);

  if (inode_is_plain (inode))
    return 0;
  /* Large values count double, for the ends of frames that they leave empty. */
  return TABLE_BODY_BYTES + (uint64_t)body->extents.count * TABLE_EXTENT_BYTES +
         2 * (xattrs_bytes (body->xattrs) +
              xattrs_count (body->xattrs) * TABLE_ENTRY_BYTES) +
         (S_ISLNK (inode->mode) ? TABLE_ENTRY_BYTES + inode->size : 0);
}

struct inode_body *
inode_expand (struct table *table, struct inode *inode)
{
  struct inode_body *body = inode_body (inode);

  if (body != NULL)
    return body;
  body = heap_allocate (&table->heap, sizeof *body);
  if (body == NULL)
    return NULL;
  table_touch (table, inode);
  *body = (struct inode_body){ .links = 1 };
  inode_unpack (inode, &body->extents);
  body->allocated = body->extents.only.capacity;
  atomic_store_explicit (&inode->place,
                         (uint64_t)((uint8_t *)inode - (uint8_t *)body),
                         memory_order_relaxed);
  return body;
}

static void
pack_inline (struct table *table, struct inode *inode,
             const struct extent *extent)
{
  table_touch (table, inode);
  inode->checksum = extent->checksum;
  atomic_store_explicit (&inode->place, extent_pack (extent) | PLACE_INLINE,
                         memory_order_relaxed);
}

void
inode_settle (struct table *table, struct inode *inode)
{
  static const struct extent none;
  struct inode_body *body = inode_body (inode);

  if (body == NULL || (inode->flags & INODE_SHADOW) != 0)
    return;
  table->bytes -= body->table_bytes;
  body->table_bytes = inode_extra_bytes (inode);
  table->bytes += body->table_bytes;
  if (body->table_bytes > 0 || body->links != 1 || body->pins > 0 ||
      body->holds > 0 || body->is_untidy)
    return;
  pack_inline (table, inode,
               body->extents.count > 0 ? &body->extents.only : &none);
  heap_free (&table->heap, body, sizeof *body);
}

void
inode_set_inline (struct table *table, struct inode *inode,
                  const struct extent *extent)
{
  pack_inline (table, inode, extent);
  inode->size = extent->length;
  table->data_bytes[extent->size_class] += extent->length;
}

static void
forget_extent (struct table *table, struct inode_body *body,
               const struct extent *extent)
{
  body->allocated -= extent->capacity;
  table->data_bytes[extent->size_class] -= extent->length;
}

int
inode_set_extent (struct table *table, struct inode *inode,
                  const struct extent *extent)
{
  struct inode_body *body = inode_body (inode);
  struct extent_map *map = &body->extents;
  const size_t index = extent_map_seek (map, extent->offset);
  struct extent *old = index < map->count ? extent_at (map, index) : NULL;

  table_touch (table, inode);
  if (old != NULL && old->offset == extent->offset) {
    forget_extent (table, body, old);
    *old = *extent;
  }
  else if (extent_map_insert (&table->heap, map, index, extent) < 0)
    return -ENOMEM;
  body->allocated += extent->capacity;
  table->data_bytes[extent->size_class] += extent->length;
  return 0;
}

void
inode_remove_extents (struct table *table, struct inode *inode, uint64_t offset,
                      uint64_t end)
{
  struct inode_body *body = inode_body (inode);
  struct extent_map *map = &body->extents;
  const size_t first = extent_map_seek (map, offset);
  const size_t last = extent_map_seek (map, MAX (offset, end));

  table_touch (table, inode);
  for (size_t i = first; i < last; i++)
    forget_extent (table, body, extent_at (map, i));
  extent_map_remove (&table->heap, map, first, last);
}

void
inode_convert_extents (struct table *table, struct inode *inode, uint8_t from,
                       uint8_t to)
{
  const struct extent_map *map = &inode_body (inode)->extents;

  table_touch (table, inode);
  for (size_t i = 0; i < map->count; i++) {
    struct extent *extent = extent_at (map, i);

    if (extent->flags & from)
      extent->flags = (uint8_t)((extent->flags & ~from) | to);
  }
}

int
inode_set_text (struct table *table, struct inode *inode, const char *text,
                size_t length)
{
  struct heap *heap = &table->heap;
  struct inode_body *body = inode_body (inode);
  void *copy = length > 0 ? heap_allocate (heap, length) : NULL;

  if (length > 0 && copy == NULL)
    return -ENOMEM;
  table_touch (table, inode);
  if (copy != NULL)
    memcpy (copy, text, length);
  if (body->text != 0)
    heap_free (heap, heap_item (heap, body->text), body->text_length);
  body->text = copy != NULL ? heap_reference (heap, copy) : 0;
  body->text_length = (uint16_t)length;
  return 0;
}

int
inode_set_xattr (struct table *table, struct inode *inode,
                 const struct xattr *xattr)
{
  struct xattrs *changed;

  /* Recovery shares no sets. */
  if (xattrs_change (inode_xattrs (inode), xattr, !table->has_readers,
                     &changed) < 0)
    return -ENOMEM;
  inode_share_xattrs (table, inode, changed);
  return 0;
}

struct xattr
xattrs_find_acl (const struct xattrs *set, const char *name)
{
  const struct xattr acl = xattrs_find (set, name);

  return acl.name != NULL && acl_check (acl.value, acl.length) == 0
             ? acl
             : (struct xattr){ 0 };
}

/* A new folder gets a default list twice, and inode_extra_bytes doubles each.
 */
static void
note_acl (struct table *table, struct xattr acl)
{
  const uint64_t bytes =
      TABLE_UNPLAIN_BYTES +
      4 * (sizeof ACL_DEFAULT_XATTR + acl.length + TABLE_ENTRY_BYTES);

  if (acl.name != NULL && bytes > table->inherited_bytes)
    table->inherited_bytes = bytes;
}

void
inode_share_xattrs (struct table *table, struct inode *inode,
                    struct xattrs *set)
{
  struct inode_body *body = inode_body (inode);
  const struct xattr acl = xattrs_find_acl (set, ACL_ACCESS_XATTR);

  if (body == NULL)
    __builtin_unreachable ();
  table_touch (table, inode);
  table_hold_xattrs (table, set);
  table_drop_xattrs (table, body->xattrs);
  atomic_store_explicit (&body->xattrs, set, memory_order_relaxed);
  body->acl = acl.value;
  note_acl (table, acl);
  note_acl (table, xattrs_find (set, ACL_DEFAULT_XATTR));
}

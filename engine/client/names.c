/* The calls on names and their attributes. */

#include "engine/client/call.h"

#include <sys/stat.h>

int
memfis_stat (struct memfis *store, const char *path, uint32_t flags,
             struct memfis_stat *stat)
{
  return CALL (int, store, .operation = WIRE_STAT, .path = path, .flags = flags,
               .out.stat = stat);
}

int
memfis_access (struct memfis *store, const char *path, int mode, uint32_t flags)
{
  return CALL (int, store, .operation = WIRE_ACCESS, .path = path,
               .flags = flags, .mode = (uint32_t)mode);
}

ssize_t
memfis_list (struct memfis *store, const char *path, const char *after,
             struct memfis_entry *entries, size_t count, uint32_t flags)
{
  const size_t length = call_string_length (after);
  char copy[MEMFIS_NAME_MAX + 1];

  /* It may lie in the entries, which a first attempt may fill. */
  if (length > 0 && length < sizeof copy)
    after = memcpy (copy, after, length + 1);
  return CALL (ssize_t, store, .operation = WIRE_LIST, .path = path,
               .name = after, .flags = flags,
               .count = MIN (count, MEMFIS_PAGE_MAX), .out.buffer = entries,
               .out.size = MIN (count, MEMFIS_PAGE_MAX) * sizeof *entries);
}

int
memfis_mkdir (struct memfis *store, const char *path,
              const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_MAKE, .path = path,
               .options = options, .mode = S_IFDIR);
}

int
memfis_mknod (struct memfis *store, const char *path, mode_t type,
              uint64_t rdev, const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_MAKE, .path = path,
               .options = options, .mode = type, .count = rdev);
}

int
memfis_symlink (struct memfis *store, const char *target, const char *path,
                const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_MAKE, .path = path,
               .options = options, .mode = S_IFLNK, .name = target);
}

ssize_t
memfis_readlink (struct memfis *store, const char *path, char *target,
                 size_t size, uint32_t flags)
{
  return CALL (ssize_t, store, .operation = WIRE_READLINK, .path = path,
               .flags = flags, .count = size, .out.buffer = target,
               .out.size = size);
}

int
memfis_link (struct memfis *store, const char *from, const char *to,
             const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_LINK, .name = from, .path = to,
               .options = options);
}

int
memfis_rename (struct memfis *store, const char *from, const char *to,
               const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_RENAME, .name = from, .path = to,
               .options = options);
}

int
memfis_clone (struct memfis *store, const char *from, const char *to,
              const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_CLONE, .name = from, .path = to,
               .options = options);
}

/* An older memfisd knows neither, but is no cluster. */
int
memfis_move (struct memfis *store, const char *from, const char *to,
             const struct memfis_options *options)
{
  const int result = CALL (int, store, .operation = WIRE_MOVE, .name = from,
                           .path = to, .options = options);

  return result < 0 && errno == ENOSYS
             ? memfis_rename (store, from, to, options)
             : result;
}

int
memfis_copy (struct memfis *store, const char *from, const char *to,
             const struct memfis_options *options)
{
  const int result = CALL (int, store, .operation = WIRE_COPY, .name = from,
                           .path = to, .options = options);

  return result < 0 && errno == ENOSYS ? memfis_clone (store, from, to, options)
                                       : result;
}

int
memfis_snapshot (struct memfis *store, const char *from, const char *to,
                 const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_CLONE, .name = from, .path = to,
               .options = options, .flags = MEMFIS_SNAPSHOT);
}

int
memfis_unlink (struct memfis *store, const char *path)
{
  return memfis_remove (store, path, NULL);
}

int
memfis_remove (struct memfis *store, const char *path,
               const struct memfis_options *options)
{
  return CALL (int, store, .operation = WIRE_REMOVE, .path = path,
               .options = options);
}

int
memfis_change (struct memfis *store, const char *path,
               const struct memfis_options *options, struct memfis_stat *stat)
{
  return CALL (int, store, .operation = WIRE_CHANGE, .path = path,
               .options = options, .out.stat = stat);
}

ssize_t
memfis_getxattr (struct memfis *store, const char *path, const char *name,
                 void *value, size_t size, uint32_t flags)
{
  return CALL (ssize_t, store, .operation = WIRE_GET_XATTR, .path = path,
               .name = name, .flags = flags, .count = size, .out.buffer = value,
               .out.size = size);
}

ssize_t
memfis_listxattr (struct memfis *store, const char *path, char *names,
                  size_t size, uint32_t flags)
{
  return CALL (ssize_t, store, .operation = WIRE_LIST_XATTRS, .path = path,
               .flags = flags, .count = size, .out.buffer = names,
               .out.size = size);
}

int
memfis_setxattr (struct memfis *store, const char *path, const char *name,
                 const void *value, size_t length, int xattr_flags,
                 uint32_t flags)
{
  return CALL (int, store, .operation = WIRE_SET_XATTR, .path = path,
               .name = name, .flags = flags, .mode = (uint32_t)xattr_flags,
               .data = value,
               .length = MIN (length, MEMFIS_XATTR_VALUE_MAX + 1));
}

int
memfis_removexattr (struct memfis *store, const char *path, const char *name,
                    uint32_t flags)
{
  return CALL (int, store, .operation = WIRE_REMOVE_XATTR, .path = path,
               .name = name, .flags = flags);
}

ssize_t
memfis_extents (struct memfis *store, const char *path, uint64_t offset,
                struct memfis_extent *extents, size_t count, uint32_t flags)
{
  return CALL (ssize_t, store, .operation = WIRE_EXTENTS, .path = path,
               .flags = flags, .offset = (int64_t)offset,
               .count = MIN (count, MEMFIS_PAGE_MAX), .out.buffer = extents,
               .out.size = MIN (count, MEMFIS_PAGE_MAX) * sizeof *extents);
}

/* The plugin's counters, from its export "stats". */

#ifndef MEMFIS_BENCH_DISK_STATS_H
#define MEMFIS_BENCH_DISK_STATS_H

/* Doubles hold these counts exactly, and they all end up in ratios. */
struct disk_work {
  double reads, writes, read_bytes, written_bytes;
  double seek_seconds, transfer_seconds;
};

struct disk_stats {
  struct disk_work total;
  struct disk_work journal;  /* Superblocks, log and checkpoints. */
  struct disk_work class_1m; /* The 1 MiB blocks. */
};

/* FOLDER holds the plugin's nbd.sock. */
struct disk_stats disk_stats_read (const char *folder);
struct disk_stats disk_stats_since (const char *folder,
                                    struct disk_stats before);

struct disk_work disk_work_plus (struct disk_work work, struct disk_work more);
struct disk_work disk_work_minus (struct disk_work whole,
                                  struct disk_work part);

static inline double
disk_work_seconds (struct disk_work work)
{
  return work.seek_seconds + work.transfer_seconds;
}

#endif

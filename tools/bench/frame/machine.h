/* What the kernel knows: caches, processor time, memory and the hardware. */

#ifndef MEMFIS_BENCH_MACHINE_H
#define MEMFIS_BENCH_MACHINE_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

/* Writes out what is dirty and readies free memory, so that no side pays for,
 * or gains from, what ran before it.
 */
void machine_settle (void);

/* Settles, then drops the kernel's pages, inodes and names.  Without root, or
 * with --gentle, it can drop only the pages of the scratch folder's files, and
 * the report says so.
 */
void machine_make_cold (void);

/* Processor time of every process, kernel threads included, so that a file
 * system's background work counts like memfisd's.  It takes a quiet machine.
 * cpu_meter_stop frees the meter and returns nanoseconds.
 */
struct cpu_meter;
struct cpu_meter *cpu_meter_start (void);
int64_t cpu_meter_stop (struct cpu_meter *meter);

int64_t process_cpu_time (pid_t pid);  /* Nanoseconds; 0 if it has gone. */
uint64_t process_resident (pid_t pid); /* Bytes. */
pid_t process_first_child (pid_t pid); /* 0 if it has none. */
/* As process_cpu_time, with that of its living children. */
int64_t process_family_cpu_time (pid_t pid);
bool process_is_running (pid_t pid);

/* A TCP port of 127.0.0.1 that nobody has now. */
unsigned machine_free_port (void);

/* Such as "ext4", for the file system at PATH.  The caller frees these two. */
char *machine_file_system (const char *path);
char *machine_describe (void);

#endif

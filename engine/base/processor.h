/* Hints to the processor. */

#ifndef MEMFIS_BASE_PROCESSOR_H
#define MEMFIS_BASE_PROCESSOR_H

/* GCC takes a loop or function that only prefetches for dead code. */
static inline void
processor_prefetch (const void *address)
{
  __builtin_prefetch (address);
  __asm__ volatile("");
}

/* For a thread that polls memory. */
static inline void
processor_relax (void)
{
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause ();
#elif defined(__aarch64__)
  __asm__ volatile("yield");
#endif
}

#endif

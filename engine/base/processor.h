/* What a thread does while it polls memory. */

#ifndef MEMFIS_BASE_PROCESSOR_H
#define MEMFIS_BASE_PROCESSOR_H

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

#include <stdio.h>
#include <stdlib.h>

int
main (void)
{
  fputs ("memfisd: this build cannot serve\n", stderr);
  return EXIT_FAILURE;
}

/* On Windows a jump would otherwise unwind through the allocator. */
#define __USE_MINGW_SETJMP_NON_SEH
#include <setjmp.h>

/* R looks for R_init_<package>; forwarding to extendr's routine also keeps the
 * linker from dropping the static library. */

void R_init_rritr_extendr(void *dll);

void R_init_rrITR(void *dll) { R_init_rritr_extendr(dll); }

/* The way out of work that has run out of memory: see rust/src/memory.rs. */

int rritr_guard(void (*work)(void *data, void *landing), void *data) {
  jmp_buf landing;
  if (setjmp(landing)) return 0;
  work(data, &landing);
  return 1;
}

void rritr_escape(void *landing) { longjmp(*(jmp_buf *)landing, 1); }

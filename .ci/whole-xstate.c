/* Lets user-mode Linux 6.1 run on processors with large register files, such as Intel's with AMX.
 *
 * It saves and restores a process's extended registers through a buffer of fixed size. The host
 * kernel restores only whole sets, so this lays the short one over the current one. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <elf.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ptrace.h>
#include <sys/types.h>
#include <sys/uio.h>

static long (*real_ptrace)(enum __ptrace_request, pid_t, void *, void *);

__attribute__((constructor)) static void find_ptrace(void) {
  real_ptrace = dlsym(RTLD_NEXT, "ptrace");
}

long ptrace(enum __ptrace_request request, ...) {
  va_list arguments;
  va_start(arguments, request);
  pid_t process = va_arg(arguments, pid_t);
  void *address = va_arg(arguments, void *);
  void *data = va_arg(arguments, void *);
  va_end(arguments);

  if (request != PTRACE_SETREGSET || address != (void *)NT_X86_XSTATE)
    return real_ptrace(request, process, address, data);

  /* Static, because the kernel's stacks are small. It has one thread that traces. */
  static char registers[1 << 15];
  struct iovec *given = data, whole = {registers, sizeof registers};
  if (real_ptrace(PTRACE_GETREGSET, process, address, &whole) < 0)
    return -1;
  memcpy(registers, given->iov_base, given->iov_len < whole.iov_len ? given->iov_len : whole.iov_len);
  return real_ptrace(request, process, address, &whole);
}

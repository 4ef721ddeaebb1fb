// Uninitialised, aligned memory for the kernels' tables.
#ifndef PSGPU_CPU_BUFFER_H
#define PSGPU_CPU_BUFFER_H

#include <cstddef>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace psgpu::cpu {

template <class T>
class Buffer {
 public:
  explicit Buffer(size_t count)
      : alignment_(std::align_val_t(count * sizeof(T) >= kHugePage ? kHugePage : 64)),
        data_(static_cast<T*>(::operator new(count * sizeof(T), alignment_))) {
#ifdef MADV_HUGEPAGE
    // A cell touches one page per trace, which overruns the TLB with small pages.
    if (size_t(alignment_) == kHugePage) madvise(data_, count * sizeof(T), MADV_HUGEPAGE);
#endif
  }
  ~Buffer() { ::operator delete(data_, alignment_); }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;

  T* data() const { return data_; }

 private:
  static constexpr size_t kHugePage = size_t(2) << 20;
  std::align_val_t alignment_;
  T* data_;
};

}  // namespace psgpu::cpu
#endif

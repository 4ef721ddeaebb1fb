// Makes one launch a process, after threads.h and a kernel's source:
//
//     harness KERNEL BLOCKS THREADS
//
// It reads the arguments from stdin, and writes the arrays back. Each argument is a 64-bit byte
// count, then the bytes. Arrays get exactly that much heap.
namespace harness {

struct Bytes {
  void* data;
  uint64_t size;
  bool is_array;
};

template <class T>
T read_argument(std::vector<Bytes>& all) {
  Bytes bytes = {nullptr, 0, std::is_pointer_v<T>};
  if (fread(&bytes.size, 8, 1, stdin) != 1) exit(3);
  bytes.data = malloc(bytes.size);
  if (fread(bytes.data, 1, bytes.size, stdin) != bytes.size) exit(3);
  all.push_back(bytes);
  if constexpr (std::is_pointer_v<T>) {
    return static_cast<T>(bytes.data);
  } else {
    return *static_cast<T*>(bytes.data);
  }
}

template <class... Parameters>
int launch(void (*kernel)(Parameters...), char** words) {
  std::vector<Bytes> all;
  const std::tuple<Parameters...> arguments{read_argument<Parameters>(all)...};
  run_blocks(atoi(words[2]), atoi(words[3]), [&] { std::apply(kernel, arguments); });
  for (const Bytes& bytes : all) {
    if (bytes.is_array) fwrite(bytes.data, 1, bytes.size, stdout);
    free(bytes.data);
  }
  return 0;
}

}  // namespace harness

cmake_minimum_required(VERSION 3.18...4.0)
file(STRINGS pyproject.toml version REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version}")
project(psgpu VERSION ${version} LANGUAGES NONE)

option(PSGPU_CPU "Build the cpu backend. Only the Python package can do without it." ON)
option(PSGPU_CUDA "Build the CUDA kernels into the C library, with nvcc." OFF)

if(SKBUILD)
  # CuPy compiles these on the user's machine.
  install(DIRECTORY kernels/ DESTINATION psgpu/_kernels PATTERN cpu EXCLUDE)
  if(NOT PSGPU_CPU)
    return()
  endif()
  include(CheckLanguage)
  check_language(CXX)
  if(NOT CMAKE_CXX_COMPILER)
    message(FATAL_ERROR
            "psgpu's cpu backend needs a C++ compiler, and none was found. Install g++ or clang++. "
            "Or install with the NumPy and CUDA backends alone:\n"
            "    pip install . -Ccmake.define.PSGPU_CPU=OFF")
  endif()
endif()
enable_language(CXX)
if(PSGPU_CUDA)
  if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
    set(CMAKE_CUDA_ARCHITECTURES 75 80 86 89 90)  # newer cards compile the last one's PTX
  endif()
  set(CMAKE_CUDA_STANDARD 17)
  set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
  enable_language(CUDA)
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  message(FATAL_ERROR "The CPU kernels use the vector extension of GCC and Clang, which "
                      "${CMAKE_CXX_COMPILER_ID} lacks. Set CXX to g++ or clang++.")
endif()
find_package(Threads REQUIRED)
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;-Wno-psabi>")
# The plain loops, which are yardsticks, get none of these.
set(kernel_options -fno-math-errno -fno-trapping-math -ffp-contract=fast -fopenmp-simd)

add_library(psgpu_cpu STATIC kernels/cpu/ccp.cpp kernels/cpu/dispatch.cpp kernels/cpu/eom.cpp
                             kernels/cpu/remap.cpp kernels/cpu/semblance.cpp
                             kernels/cpu/traces.cpp)
target_include_directories(psgpu_cpu PUBLIC kernels)
target_compile_options(psgpu_cpu PRIVATE ${kernel_options})
target_link_libraries(psgpu_cpu PUBLIC Threads::Threads)

# Only these objects get instruction-set flags, and dispatch.cpp picks one at run time.
function(add_instruction_set name lanes)
  add_library(psgpu_${name} OBJECT kernels/cpu/vectorised.cpp)
  target_compile_definitions(psgpu_${name} PRIVATE PSGPU_ISA=${name} PSGPU_LANES=${lanes})
  target_compile_options(psgpu_${name} PRIVATE ${kernel_options} ${ARGN})
  target_sources(psgpu_cpu PRIVATE $<TARGET_OBJECTS:psgpu_${name}>)
endfunction()

add_instruction_set(portable 4)

# Ask the compiler, not the host, so that cross builds come out right.
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" PSGPU_X86)
if(PSGPU_X86)
  target_compile_definitions(psgpu_cpu PRIVATE PSGPU_X86)
  add_instruction_set(avx2 8 -mavx2 -mfma)
  add_instruction_set(avx512 16 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma)
endif()

if(SKBUILD)
  set(PYBIND11_FINDPYTHON ON)
  find_package(pybind11 CONFIG REQUIRED)
  # Top level, not inside psgpu/, so that it is still found when a checkout shadows the package.
  pybind11_add_module(_psgpu_cpu NO_EXTRAS bindings/module.cpp bindings/reading.cpp
                      bindings/traces.cpp bindings/yardsticks.cpp kernels/cpu/plain_loop.cpp)
  target_link_libraries(_psgpu_cpu PRIVATE psgpu_cpu)
  install(TARGETS _psgpu_cpu DESTINATION .)
else()
  add_subdirectory(bindings/c)
endif()

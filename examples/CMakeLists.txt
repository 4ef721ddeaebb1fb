# cmake -S examples -B build/examples -DCMAKE_PREFIX_PATH=WHERE_PSGPU_IS_INSTALLED
cmake_minimum_required(VERSION 3.18...4.0)
project(psgpu_examples LANGUAGES C CXX Fortran)
find_package(psgpu REQUIRED)

get_target_property(headers psgpu::psgpu INTERFACE_INCLUDE_DIRECTORIES)
add_executable(scan_c scan.c)
add_executable(scan_cpp scan.cpp)
add_executable(scan_fortran ${headers}/psgpu.f90 scan.f90)
foreach(example scan_c scan_cpp scan_fortran)
  target_link_libraries(${example} PRIVATE psgpu::psgpu m)
endforeach()

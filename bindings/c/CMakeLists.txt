# libpsgpu, with its header, its CMake package and its pkg-config file.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

add_library(psgpu SHARED psgpu.cpp)
target_link_libraries(psgpu PRIVATE psgpu_cpu)
target_compile_definitions(psgpu PRIVATE PSGPU_VERSION="${PROJECT_VERSION}")
target_include_directories(psgpu PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
                                        $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(psgpu PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0
                                       LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
if(PSGPU_CUDA)
  target_sources(psgpu PRIVATE gpu_semblance.cu gpu_stack.cu)
  target_compile_definitions(psgpu PRIVATE PSGPU_STATIC_KERNELS)
else()
  target_sources(psgpu PRIVATE no_gpu.cpp)
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/psgpu)
install(TARGETS psgpu EXPORT psgpuConfig)
install(EXPORT psgpuConfig NAMESPACE psgpu:: DESTINATION ${package})
write_basic_package_version_file(psgpuConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/psgpuConfigVersion.cmake DESTINATION ${package})
# The Fortran module goes as source, because compiled modules do not carry between compilers.
install(FILES psgpu.h psgpu.f90 TYPE INCLUDE)

file(RELATIVE_PATH pkgconfig_to_prefix /${CMAKE_INSTALL_LIBDIR}/pkgconfig /)
configure_file(psgpu.pc.in psgpu.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/psgpu.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

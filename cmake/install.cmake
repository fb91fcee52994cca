include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/ba_gpu)
set_target_properties(ba_gpu_io PROPERTIES EXPORT_NAME ba_gpu)
set_target_properties(ba_gpu_core PROPERTIES EXPORT_NAME core)
add_library(ba_gpu::ba_gpu ALIAS ba_gpu_io)

install(TARGETS ba_gpu)
install(TARGETS ba_gpu_core ba_gpu_io EXPORT ba_gpu_targets)
install(DIRECTORY core/include/ io/include/ TYPE INCLUDE)
install(FILES LICENSE README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)
if(TARGET ba_gpu_cuda)
  install(TARGETS ba_gpu_cuda DESTINATION ${CMAKE_INSTALL_LIBDIR}/ba_gpu)
endif()

install(EXPORT ba_gpu_targets NAMESPACE ba_gpu:: DESTINATION ${package_folder})
write_basic_package_version_file(ba_gpu-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/ba_gpu-config.cmake ${PROJECT_BINARY_DIR}/ba_gpu-config-version.cmake DESTINATION ${package_folder})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The ba_gpu authors")
set(CPACK_DEBIAN_PACKAGE_NAME ba-gpu)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
# These bring the shared libraries of the program, and what find_package(ba_gpu) needs. CUDA's are optional.
string(REGEX MATCH "^[0-9]+" fmt_major ${fmt_VERSION})
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libc6, libstdc++6, libfmt${fmt_major}, libfmt-dev, zlib1g-dev, libbz2-dev")
include(CPack)

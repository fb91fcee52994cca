function(add_test_objects name)
  add_library(${name} OBJECT)
  add_sources(${name} ${ARGN})
  target_link_libraries(${name} PUBLIC ba_gpu_io ba_gpu_internal GTest::gtest_main)
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O1>)  # The work is done in the libraries.
endfunction()

add_test_objects(test_helpers helpers.cpp)
add_test_objects(backend_suite core/adjust/schur/dense_reference.cpp core/adjust/schur/backend_suite.cpp)
file(GLOB_RECURSE core_tests CONFIGURE_DEPENDS core/*_test.cpp)
list(FILTER core_tests EXCLUDE REGEX ceres_loss_test)
add_test_objects(core_tests ${core_tests})
file(GLOB_RECURSE io_tests CONFIGURE_DEPENDS io/*.cpp)
add_test_objects(io_tests ${io_tests} fuzz/targets.cpp fuzz/mutation_test.cpp)

add_test_objects(fuzzer_entry fuzz/fuzzer.cpp)  # `make fuzz` links it; here it is only kept compiling.

add_executable(ba_gpu_tests)
target_link_libraries(ba_gpu_tests PRIVATE test_helpers backend_suite core_tests io_tests)
set_target_properties(ba_gpu_tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})  # Beside the CUDA module.

add_library(foreign_module MODULE core/driver/foreign_module.cpp)
add_dependencies(ba_gpu_tests foreign_module)
target_compile_definitions(core_tests PRIVATE FOREIGN_MODULE="$<TARGET_FILE:foreign_module>"
  BUILT_WITH_CUDA=$<BOOL:${BA_GPU_HAS_CUDA}>)

file(GLOB emulator_sources CONFIGURE_DEPENDS emulator/*.cpp)
add_executable(ba_gpu_emulator_tests ${emulator_sources})
set_target_properties(ba_gpu_emulator_tests PROPERTIES ENABLE_EXPORTS ON)  # The back end looks cuSOLVER up by name.
target_include_directories(ba_gpu_emulator_tests BEFORE PRIVATE emulator/include)
target_compile_definitions(ba_gpu_emulator_tests PRIVATE THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP
  UBSAN_SUPPRESSIONS="${CMAKE_CURRENT_SOURCE_DIR}/emulator/ubsan.supp")
if(BA_GPU_SANITIZE)
  target_compile_options(ba_gpu_emulator_tests PRIVATE -fsanitize-recover=null)  # Or it could not be suppressed.
endif()
target_compile_options(ba_gpu_emulator_tests PRIVATE $<$<CONFIG:Release>:-O1> -fno-strict-aliasing)
target_link_libraries(ba_gpu_emulator_tests PRIVATE test_helpers backend_suite ${BA_GPU_BOOST_CONTEXT})

include(GoogleTest)
gtest_discover_tests(ba_gpu_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES)
gtest_discover_tests(ba_gpu_emulator_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES LABELS emulator)

find_package(Ceres QUIET)
if(Ceres_FOUND)
  add_executable(ba_gpu_ceres_tests core/include/ceres_loss_test.cpp)
  target_link_libraries(ba_gpu_ceres_tests PRIVATE ba_gpu_core Ceres::ceres GTest::gtest_main)
  target_compile_options(ba_gpu_ceres_tests PRIVATE $<$<CONFIG:Release>:-O0>)
  gtest_discover_tests(ba_gpu_ceres_tests DISCOVERY_MODE PRE_TEST)
else()
  message(STATUS "ba_gpu: the tests of SelfTuningLoss are skipped, as Ceres is not installed")
endif()

if(BA_GPU_PYTHON)
  add_library(failing_writes MODULE apps/failing_writes.cpp)
  set_target_properties(failing_writes PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})  # Beside the program.
  find_package(Python COMPONENTS Interpreter REQUIRED)
  add_test(NAME command_line_and_python COMMAND ${Python_EXECUTABLE} -m pytest -q WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(command_line_and_python PROPERTIES LABELS apps ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python)
endif()

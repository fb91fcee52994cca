set(flags -Wall -Wextra -Wno-psabi -fno-math-errno -fno-trapping-math -fvisibility-inlines-hidden)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  list(APPEND flags -fno-semantic-interposition)
endif()
if(BA_GPU_WERROR)
  list(APPEND flags -Werror)
endif()
if(BA_GPU_SANITIZE)
  list(APPEND flags -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${flags}>")

# Inlining what is not declared inline makes huge functions in a large unit, which g++ is slow to optimise. Without it
# and the costliest searches, the core compiles in three quarters of the time.
set(release_flags -O2)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  list(APPEND release_flags -ftree-vectorize -fvect-cost-model=dynamic -fpeel-loops -fno-inline-functions -fno-partial-inlining
       -fno-inline-functions-called-once -fno-ipa-cp -fno-ipa-sra -fno-ipa-icf -fno-ipa-modref -fno-thread-jumps
       -fno-tree-vrp -fno-gcse)
endif()

# Compiles the sources of `target` as one unit, which pays for the standard library's headers and templates once.
# The unit is a target of its own, NAME_unit, so that it need not wait for the libraries that `target` links.
function(compile_as_one target)
  cmake_parse_arguments(PARSE_ARGV 1 unit "" "" "SOURCES;RELEASE_FLAGS")
  add_library(${target}_unit OBJECT ${unit_SOURCES})
  set_target_properties(${target}_unit PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0
    INCLUDE_DIRECTORIES "$<TARGET_PROPERTY:${target},INCLUDE_DIRECTORIES>"
    COMPILE_DEFINITIONS "$<TARGET_PROPERTY:${target},COMPILE_DEFINITIONS>")
  target_link_libraries(${target}_unit PRIVATE ba_gpu_headers)
  target_compile_options(${target}_unit PRIVATE "$<$<CONFIG:Release>:${unit_RELEASE_FLAGS}>")
  target_sources(${target} PRIVATE $<TARGET_OBJECTS:${target}_unit>)
endfunction()

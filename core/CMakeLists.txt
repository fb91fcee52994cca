file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(FILTER sources EXCLUDE REGEX /cpu/simd/)
add_library(ba_gpu_core STATIC)
add_sources(ba_gpu_core ${sources})
target_include_directories(ba_gpu_core PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(ba_gpu_core PUBLIC cxx_std_20)
target_link_libraries(ba_gpu_core PUBLIC Threads::Threads ${CMAKE_DL_LIBS} PRIVATE $<BUILD_INTERFACE:ba_gpu_internal> fmt::fmt)

file(RELATIVE_PATH modules_from_bin ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/ba_gpu)
target_compile_definitions(ba_gpu_core PRIVATE BA_GPU_VERSION="${PROJECT_VERSION}"
  BA_GPU_MODULES_FROM_BIN="${modules_from_bin}" BA_GPU_INSTALLED_MODULES="${CMAKE_INSTALL_FULL_LIBDIR}/ba_gpu")
set_source_files_properties(driver/backends.cpp PROPERTIES COMPILE_DEFINITIONS BA_GPU_BUILD_ID="${BA_GPU_BUILD_ID}")

set(BA_GPU_INSTRUCTION_SETS "${default_instruction_sets}" CACHE STRING
    "The SIMD paths to build, of which one is chosen at run time; native is the best one for this machine")
set(all_instruction_sets portable avx2 avx512)
set(instruction_sets ${BA_GPU_INSTRUCTION_SETS})
foreach(name IN LISTS instruction_sets)
  if(NOT name IN_LIST all_instruction_sets AND NOT name MATCHES "^(all|native)$")
    message(FATAL_ERROR "BA_GPU_INSTRUCTION_SETS has '${name}'; it takes all, native or some of ${all_instruction_sets}")
  endif()
endforeach()
if("all" IN_LIST instruction_sets)
  set(instruction_sets ${all_instruction_sets})
elseif("native" IN_LIST instruction_sets)
  set(features "")
  if(EXISTS /proc/cpuinfo AND NOT CMAKE_CROSSCOMPILING)
    file(STRINGS /proc/cpuinfo features REGEX "^flags" LIMIT_COUNT 1)
  endif()
  if(features MATCHES " avx512vl" AND features MATCHES " avx512bw" AND features MATCHES " avx512dq")
    list(APPEND instruction_sets avx512)
  elseif(features MATCHES " avx2" AND features MATCHES " fma")
    list(APPEND instruction_sets avx2)
  else()
    list(APPEND instruction_sets portable)
  endif()
endif()

# Only GNU's linker can dissolve section groups, and CMake prefers lld beside clang.
execute_process(COMMAND ${CMAKE_CXX_COMPILER} -dumpmachine OUTPUT_VARIABLE machine OUTPUT_STRIP_TRAILING_WHITESPACE)
string(REGEX REPLACE "-(pc|unknown)-" "-" machine "${machine}")
find_program(BA_GPU_GNU_LINKER NAMES ${machine}-ld.bfd ld.bfd ld REQUIRED)

# Builds the passes for one instruction set, and seals them: every symbol but the entry point is made local. That is
# needed for correctness. The linker keeps one copy of each inline function, and if it kept the one that was compiled
# for AVX-512, the program would crash on a processor without it.
function(add_passes name)
  if(NOT name IN_LIST instruction_sets)
    return()
  endif()
  file(GLOB passes CONFIGURE_DEPENDS cpu/simd/*.cpp)
  add_library(passes_${name} OBJECT)
  add_sources(passes_${name} ${passes})
  target_include_directories(passes_${name} PRIVATE include)
  target_link_libraries(passes_${name} PRIVATE ba_gpu_internal)
  target_compile_definitions(passes_${name} PRIVATE BA_GPU_PASSES=ba_gpu_passes_${name})
  target_compile_options(passes_${name} PRIVATE ${ARGN} -ffp-contract=fast $<$<CONFIG:Release>:-O2 -ftree-vectorize>)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # g++ mistakes the deliberately undefined operands in its own intrinsics for uninitialised values.
    target_compile_options(passes_${name} PRIVATE -Wno-maybe-uninitialized -Wno-uninitialized)
    # Expression replacement would undo the interleaving of two batches (see batch_pair.h).
    target_compile_options(passes_${name} PRIVATE -fno-gnu-unique -fno-tree-ter)
  endif()
  set(sealed ${CMAKE_CURRENT_BINARY_DIR}/passes_${name}.o)
  add_custom_command(OUTPUT ${sealed}
    COMMAND ${BA_GPU_GNU_LINKER} -r --force-group-allocation $<TARGET_OBJECTS:passes_${name}> -o ${sealed}
    COMMAND ${CMAKE_OBJCOPY} --keep-global-symbol=ba_gpu_passes_${name} ${sealed}
    DEPENDS passes_${name} $<TARGET_OBJECTS:passes_${name}> COMMAND_EXPAND_LISTS)
  target_sources(ba_gpu_core PRIVATE ${sealed})
  target_compile_definitions(ba_gpu_core PRIVATE BA_GPU_HAS_${name})
endfunction()

add_passes(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # With only 16 registers, scheduling ahead of their allocation saves spills.
  add_passes(avx2 -mavx2 -mfma "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns$<SEMICOLON>-fsched-pressure>")
  add_passes(avx512 -mavx512f -mavx512dq -mavx512bw -mavx512vl -mavx512cd -mfma -mprefer-vector-width=512)
endif()

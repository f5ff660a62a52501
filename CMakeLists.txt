cmake_minimum_required(VERSION 3.26)

string(CONCAT get_clang
  "On Windows, kdefast needs Clang. In the Visual Studio Installer (the free Build Tools will do), "
  "choose \"Desktop development with C++\" and its option \"C++ Clang tools for Windows\". Then "
  "install kdefast again. See docs/platforms.md.")
if(CMAKE_HOST_WIN32 AND NOT CMAKE_TOOLCHAIN_FILE AND NOT DEFINED ENV{CMAKE_TOOLCHAIN_FILE})
  set(CMAKE_TOOLCHAIN_FILE ${CMAKE_CURRENT_SOURCE_DIR}/src/find_clang.cmake)
  # CMake falls back to NMake where it finds no Visual Studio, and would then only miss nmake.
  find_program(nmake nmake NO_CACHE)
  if(CMAKE_GENERATOR STREQUAL "NMake Makefiles" AND NOT nmake)
    message(FATAL_ERROR "No C compiler was found. ${get_clang}")
  endif()
endif()

project(kdefast LANGUAGES C)

if(WIN32 AND CMAKE_C_COMPILER_ID STREQUAL "GNU")
  message(FATAL_ERROR "MinGW's GCC misaligns AVX registers on the stack, which crashes. "
                      "${get_clang} In MSYS2, install its Clang and set CC=clang.")
elseif(CMAKE_C_COMPILER_ID STREQUAL "MSVC")
  message(FATAL_ERROR "Microsoft's compiler lacks the vector types of the inner loops. ${get_clang}")
endif()

option(KDEFAST_WERROR "Treat compiler warnings as errors" OFF)
option(KDEFAST_PORTABLE_WIDE "Build the 8-lane loops for AVX2, to test them without AVX-512" OFF)
set(KDEFAST_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# clang-cl takes the GNU driver's options behind a prefix. To it, -Wall means every warning there
# is, and /W4 what -Wall -Wextra does elsewhere.
if(CMAKE_C_COMPILER_FRONTEND_VARIANT STREQUAL "MSVC")
  set(gnu /clang:)
  set(warnings /W4 /WX)
else()
  set(gnu "")
  set(warnings -Wall -Wextra -Werror)
endif()

include_directories(src)
add_compile_options(${gnu}-fno-math-errno)
if(WIN32)
  add_compile_definitions(_CRT_SECURE_NO_WARNINGS) # or ISO C's getenv counts as deprecated
endif()
if(KDEFAST_WERROR)
  add_compile_options(${warnings})
endif()
if(KDEFAST_SANITIZE)
  add_compile_options(-fsanitize=${KDEFAST_SANITIZE} -fno-sanitize-recover=all -g1 -O2)
  # These checks make the unrolled loops several times slower to build. Bad accesses still show.
  if(KDEFAST_SANITIZE MATCHES address)
    set(unchecked -fno-sanitize-address-use-after-scope -fno-sanitize=pointer-overflow,null,alignment)
  endif()
  add_link_options(-fsanitize=${KDEFAST_SANITIZE})
endif()

file(GLOB core_sources CONFIGURE_DEPENDS src/*/*.c)
file(GLOB inner_loops CONFIGURE_DEPENDS src/simd/*.c)
list(FILTER inner_loops EXCLUDE REGEX "/dispatch\\.c$")
list(REMOVE_ITEM core_sources ${inner_loops})
add_library(core STATIC ${core_sources})
if(NOT WIN32)
  find_package(Threads REQUIRED)
  target_link_libraries(core PUBLIC Threads::Threads m)
endif()
# Only the inner loops may fuse a multiply with an add: the rest must round as it is written.
target_compile_options(core PRIVATE ${gnu}-ffp-contract=off)

function(add_inner_loops name lanes)
  add_library(${name} OBJECT ${inner_loops})
  target_compile_definitions(${name} PRIVATE LANES=${lanes} SET=${name})
  target_compile_options(${name} PRIVATE ${gnu}-ffp-contract=fast -Wno-psabi ${unchecked} ${ARGN})
  target_sources(core PRIVATE $<TARGET_OBJECTS:${name}>)
endfunction()

# The narrower sets are not under test in such a build, and take minutes to optimise and instrument.
# AVX2's keep their sanitizers, since the widest set borrows some of them.
if(KDEFAST_PORTABLE_WIDE)
  set(narrow -O0)
  set(unused -O0 -fno-sanitize=all)
endif()
add_inner_loops(baseline 2 ${unused})
# The compiler is asked, not the host, so that cross builds get the right answer. With
# -DKDEFAST_X86=OFF it is not asked, and only the baseline is built.
include(CheckSymbolExists)
check_symbol_exists(__x86_64__ "" KDEFAST_X86)
if(KDEFAST_X86)
  target_compile_definitions(core PRIVATE KF_X86)
  add_inner_loops(avx2 4 -mavx2 -mfma ${narrow})
  if(KDEFAST_PORTABLE_WIDE)
    target_compile_definitions(core PRIVATE KF_PORTABLE_WIDE)
    add_inner_loops(avx512 8 -mavx2 -mfma)
  else()
    add_inner_loops(avx512 8 -mavx512f -mavx512dq -mfma)
  endif()
endif()

if(SKBUILD)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
  file(GLOB binding CONFIGURE_DEPENDS src/binding/*)
  add_custom_command(
    OUTPUT _core.c
    DEPENDS ${binding}
    COMMAND Python::Interpreter -m cython -3 --module-name kdefast._core
            -I ${CMAKE_CURRENT_SOURCE_DIR}/src/binding
            ${CMAKE_CURRENT_SOURCE_DIR}/src/binding/_core.pyx -o _core.c
    VERBATIM)
  if(SKBUILD_SABI_COMPONENT)
    python_add_library(_core MODULE _core.c WITH_SOABI USE_SABI 3.11)
  else()
    python_add_library(_core MODULE _core.c WITH_SOABI)
  endif()
  target_compile_options(_core PRIVATE ${gnu}-O1 -Wno-unused-parameter) # generated code
  target_link_libraries(_core PRIVATE core)
  install(TARGETS _core DESTINATION kdefast)
else()
  # Without Python, the build is the core and a program that checks its accuracy.
  add_executable(check_core tests/core/check_core.c)
  target_link_libraries(check_core PRIVATE core)
endif()

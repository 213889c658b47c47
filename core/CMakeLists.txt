cmake_minimum_required(VERSION 3.20...4.5)
include(compiler.cmake)
project(vinequant LANGUAGES CXX)

option(WARNINGS_ARE_ERRORS "For `make lint`" OFF)
option(SANITIZE "Check every index, and build with AddressSanitizer and UBSan" OFF)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

if(SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -g -O1 -fno-omit-frame-pointer -UNDEBUG -D_GLIBCXX_ASSERTIONS)
  add_link_options(${sanitizers})
  set(keep_symbols NOSTRIP)
endif()

file(GLOB kernels CONFIGURE_DEPENDS numerics/*.cpp vines/*.cpp model/*.cpp learners/*.cpp forecasting/*.cpp tables/*.cpp)
add_library(kernels OBJECT ${kernels})
target_precompile_headers(kernels PRIVATE numerics/arrays.hpp <array> <memory> <mutex>)
# Fused multiply-add is the only liberty taken: NaN and infinity keep their meaning. Nothing reads errno or traps.
target_compile_options(kernels PRIVATE -ffp-contract=fast -fno-math-errno -fno-trapping-math)

file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cpp)
nanobind_add_module(core NB_STATIC NB_SUPPRESS_WARNINGS ${keep_symbols} ${bindings})
target_link_libraries(core PRIVATE kernels)

foreach(target kernels core)
  target_include_directories(${target} PRIVATE .)
  # Vectors are only passed to functions that are inlined, so their calling convention doesn't matter.
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wno-psabi $<$<BOOL:${WARNINGS_ARE_ERRORS}>:-Werror>)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    target_compile_options(${target} PRIVATE -mavx2 -mfma)
  endif()
endforeach()

install(TARGETS core LIBRARY DESTINATION vinequant/regression/numerics)

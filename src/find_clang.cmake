# The toolchain file on Windows: picks clang-cl where it is installed and the user has named no
# compiler. Otherwise CMake chooses as usual, and CMakeLists.txt says what to install.

if(CMAKE_GENERATOR MATCHES "^Visual Studio ([0-9]+)")
  # This generator ignores CC. It takes a toolset, which only a toolchain file may choose.
  set(version ${CMAKE_MATCH_1})
  if(NOT CMAKE_GENERATOR_TOOLSET)
    math(EXPR next "${version} + 1")
    set(programs "ProgramFiles(x86)")
    execute_process(
      COMMAND "$ENV{${programs}}/Microsoft Visual Studio/Installer/vswhere.exe"
              -latest -products * -version "[${version}.0,${next}.0)" -property installationPath
              -requires Microsoft.VisualStudio.Component.VC.Llvm.ClangToolset -utf8
      OUTPUT_VARIABLE studio OUTPUT_STRIP_TRAILING_WHITESPACE ENCODING UTF8)
    if(studio)
      set(CMAKE_GENERATOR_TOOLSET ClangCL)
      if(NOT CMAKE_GENERATOR_INSTANCE)
        file(TO_CMAKE_PATH "${studio}" studio)
        set(CMAKE_GENERATOR_INSTANCE "${studio}" CACHE INTERNAL "")
      endif()
    endif()
  endif()
elseif(NOT CMAKE_C_COMPILER AND NOT DEFINED ENV{CC})
  find_program(clang NAMES clang-cl clang NO_CACHE
               PATHS "$ENV{VCINSTALLDIR}/Tools/Llvm/x64/bin" "$ENV{ProgramFiles}/LLVM/bin")
  if(clang)
    set(CMAKE_C_COMPILER "${clang}")
  endif()
endif()

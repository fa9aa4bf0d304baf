# coolsched_libbpf: libbpf 1.4 or newer, the first that loads ".struct_ops.link". Where the
# system's is older, a private copy is fetched into the user's cache and linked statically.
add_library(coolsched_libbpf INTERFACE IMPORTED GLOBAL)
set(COOLSCHED_LIBBPF_DIR "" CACHE PATH "A folder with libbpf.a and include/bpf to use instead")

set(libbpf_private ${COOLSCHED_LIBBPF_DIR})
if(NOT libbpf_private)
  pkg_check_modules(libbpf QUIET IMPORTED_TARGET GLOBAL libbpf>=1.4)
  if(libbpf_FOUND)
    target_link_libraries(coolsched_libbpf INTERFACE PkgConfig::libbpf)
    set(libbpf_headers ${libbpf_INCLUDEDIR})
    return()
  endif()
  execute_process(COMMAND ${PROJECT_SOURCE_DIR}/tools/lib/fetch-libbpf ${COOLSCHED_DEBIAN_ARCH}
                  OUTPUT_VARIABLE libbpf_private OUTPUT_STRIP_TRAILING_WHITESPACE
                  COMMAND_ERROR_IS_FATAL ANY)
endif()

pkg_check_modules(libelf REQUIRED IMPORTED_TARGET GLOBAL libelf zlib)
set(libbpf_headers ${libbpf_private}/include)
target_include_directories(coolsched_libbpf INTERFACE ${libbpf_headers})
target_link_libraries(coolsched_libbpf INTERFACE ${libbpf_private}/libbpf.a PkgConfig::libelf)

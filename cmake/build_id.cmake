# Sets BA_GPU_BUILD_ID from the headers that the program and its CUDA module share (see core/driver/build_id.h).
file(GLOB_RECURSE shared_headers CONFIGURE_DEPENDS core/driver/backends.h core/adjust/*.h core/geometry/*.h
     core/include/*.h core/robust/*.h core/support/*.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${shared_headers})
set(hash "")
foreach(header IN LISTS shared_headers)
  file(READ ${header} text)
  string(SHA1 hash "${hash}${text}")
endforeach()
string(SUBSTRING ${hash} 0 12 hash)
set(BA_GPU_BUILD_ID ${PROJECT_VERSION}+${hash})

cmake_minimum_required(VERSION 3.21...4.0)
project(corner LANGUAGES CXX)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(planesde 0.2 REQUIRED)

add_executable(corner corner.cpp)
target_link_libraries(corner PRIVATE planesde::planesde)

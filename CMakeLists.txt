cmake_minimum_required(VERSION 3.20)
project(uav_relay_planner)

# `make setup` turns this off and runs the checkout's own files, so that no installed copy can go stale.
option(UAV_RELAY_INSTALL_SOURCES "Install the Python sources and the launch, config and deploy folders" ON)
set(UAV_RELAY_COMPILE all CACHE STRING "The planners to compile on installing: all, names with commas, or OFF")

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# The generated C++ is many small files, each of which would parse the same large headers.
option(UAV_RELAY_UNITY "Compile the generated C++ of each library as one file" OFF)
foreach(kind c cpp fastrtps_c fastrtps_cpp)
  set(support ${PROJECT_NAME}__rosidl_typesupport_${kind})
  if(UAV_RELAY_UNITY AND TARGET ${support})
    set_target_properties(${support} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endif()
endforeach()

# CMake refuses to export an include path inside the source tree, which is where the NumPy of .venv lives.
set(python_bindings ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${python_bindings})
  get_target_property(includes ${python_bindings} INTERFACE_INCLUDE_DIRECTORIES)
  if(includes)
    list(FILTER includes EXCLUDE REGEX "/site-packages/numpy/")
    set_target_properties(${python_bindings} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${includes}")
  endif()
endif()

if(UAV_RELAY_INSTALL_SOURCES)
  # ament_python_install_package clashes with generated interfaces of the same name, so the sources join them directly.
  ament_get_python_install_dir(python_install_dir)
  install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${python_install_dir}/${PROJECT_NAME}"
    PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.nbc" EXCLUDE PATTERN "*.nbi" EXCLUDE)

  foreach(folder launch config deploy)
    if(IS_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}/${folder}")
      install(DIRECTORY ${folder} DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)
    endif()
  endforeach()
endif()

file(GLOB nodes RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS scripts/*_node)
install(PROGRAMS ${nodes} scripts/uav-relay DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/uav-relay DESTINATION bin)

if(UAV_RELAY_INSTALL_SOURCES AND UAV_RELAY_COMPILE)
  set(planners "")
  if(NOT UAV_RELAY_COMPILE STREQUAL "all")
    set(planners "--planner ${UAV_RELAY_COMPILE}")
  endif()
  # With the python3 on PATH, as the nodes run on that one. A build farm lacks Numba, so a failure is only a warning.
  install(CODE "
    execute_process(
      COMMAND python3 -m ${PROJECT_NAME}.cli.main compile ${planners}
      WORKING_DIRECTORY \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${python_install_dir}\"
      RESULT_VARIABLE failed)
    if(failed)
      message(WARNING \"The planners are not compiled, so the first plan will be slow. \"
        \"Install requirements/workspace.txt with pip, then run: uav-relay compile\")
    endif()")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

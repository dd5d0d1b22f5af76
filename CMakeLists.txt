cmake_minimum_required(VERSION 3.20)
project(motionmem LANGUAGES CXX)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module NumPy)

# The Crocoddyl, Pinocchio, Eigen and Boost wheels all unpack into one prefix.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -m cmeel cmake
  OUTPUT_VARIABLE PREFIX OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

file(GLOB SOURCES CONFIGURE_DEPENDS native/*/*.cpp)
list(FILTER SOURCES EXCLUDE REGEX "/native/kernels/")
Python_add_library(_native MODULE WITH_SOABI ${SOURCES})
target_compile_features(_native PRIVATE cxx_std_17)
target_compile_options(_native PRIVATE -Wall -Wno-psabi -fno-math-errno -fno-semantic-interposition)
target_include_directories(_native PRIVATE native)
target_include_directories(_native SYSTEM PRIVATE
  "${PREFIX}/include" "${PREFIX}/include/eigen3" "${PREFIX}/include/pinocchio/deprecated" ${Python_NumPy_INCLUDE_DIRS})

# Parsing Pinocchio's model is slow, and takes gigabytes. So the sources are joined into two units,
# of which only one parses it. That also bounds the memory on a machine with many cores.
set(MODELS ${SOURCES})
list(FILTER MODELS INCLUDE REGEX "/native/(knots/|rigid/|collision/|bindings/rigid)")
set_source_files_properties(${SOURCES} PROPERTIES UNITY_GROUP solvers)
set_source_files_properties(${MODELS} PROPERTIES UNITY_GROUP models)
set_target_properties(_native PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)

# The kernels are built once per instruction set, and the processor picks among them at run time.
function(add_kernels name lanes)
  add_library(${name} OBJECT native/kernels/kernels.cpp native/kernels/screen.cpp)
  set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_compile_features(${name} PRIVATE cxx_std_17)
  target_compile_definitions(${name} PRIVATE KERNELS=${name}_kernels SCREEN=${name}_screen LANES=${lanes})
  target_compile_options(${name} PRIVATE -Wall -Wno-psabi -fno-math-errno -ffp-contract=fast ${ARGN})
  target_link_libraries(_native PRIVATE ${name})
endfunction()
add_kernels(portable 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernels(avx2 4 -mavx2 -mfma)
  add_kernels(avx512 8 -mavx512f -mfma -mprefer-vector-width=512)
  target_compile_definitions(_native PRIVATE MOTIONMEM_X86_KERNELS)
endif()

find_package(OpenMP)
if(OpenMP_CXX_FOUND)
  target_link_libraries(_native PRIVATE OpenMP::OpenMP_CXX)
  target_compile_definitions(_native PRIVATE CROCODDYL_WITH_MULTITHREADING CROCODDYL_WITH_NTHREADS=2 EIGEN_DONT_PARALLELIZE)
endif()

# These must match the wheels' own build, or the two disagree on the layout of Pinocchio's types.
target_compile_definitions(_native PRIVATE
  BOOST_MPL_LIMIT_LIST_SIZE=30 BOOST_MPL_LIMIT_VECTOR_SIZE=30 BOOST_MPL_CFG_NO_PREPROCESSED_HEADERS
  BOOST_FUSION_INVOKE_MAX_ARITY=12 PINOCCHIO_ENABLE_TEMPLATE_INSTANTIATION
  PINOCCHIO_ENABLE_COMPATIBILITY_WITH_VERSION_2)

target_link_directories(_native PRIVATE "${PREFIX}/lib")
target_link_libraries(_native PRIVATE
  coal crocoddyl pinocchio_default eigenpy boost_python${Python_VERSION_MAJOR}${Python_VERSION_MINOR})

if(APPLE)
  set_target_properties(_native PROPERTIES INSTALL_RPATH "@loader_path/../cmeel.prefix/lib")
else()
  set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN/../cmeel.prefix/lib")
  # Unlike RUNPATH, RPATH also serves the libraries that libcrocoddyl needs and cannot find by itself.
  target_link_options(_native PRIVATE -Wl,--disable-new-dtags)
endif()
install(TARGETS _native DESTINATION motionmem)

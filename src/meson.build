# The core is the private top-level package `_abelcore`, so that the `abelcore/` folder of a
# checkout can hide the installed façade without hiding the compiled modules.
cc = meson.get_compiler('c')
numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true)
libm = cc.find_library('m', required: false)

checked = get_option('boundscheck')
cython_args = [
  '-3', '-I', meson.current_source_dir(),
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked ? 'True' : 'False'),
  '-X', 'wraparound=False,cdivision=True,cpow=True,auto_pickle=False',
]
c_args = [
  '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION', '-I' + numpy_include.stdout().strip(),
  '-DABELCORE_CHECKED=@0@'.format(checked ? 1 : 0),
] + cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math', '-ffp-contract=fast')

modules = [
  'memory', 'simd', 'linalg', 'legendre', 'rules', 'weights',
  'callbacks', 'patch', 'equation', 'samples', 'refine', 'record', 'features', 'panels', 'sums', 'history',
  'step', 'order', 'local', 'scheme', 'walk', 'roots', 'linear', 'inversion', 'newton', 'implicit', 'general',
  'estimate', 'noise', 'control', 'promise', 'march', 'adaptive', 'driver', 'gates',
]
foreach name : modules
  py.extension_module(name, '_abelcore' / name + '.pyx',
                      cython_args: cython_args, c_args: c_args,
                      include_directories: include_directories('_abelcore'),
                      dependencies: libm,
                      subdir: '_abelcore', install: true)
  stub = '_abelcore' / name + '.pyi'  # only modules that Python can call have one
  if import('fs').exists(stub)
    py.install_sources(stub, subdir: '_abelcore')
  endif
endforeach
py.install_sources('_abelcore/__init__.py', '_abelcore/py.typed', subdir: '_abelcore')

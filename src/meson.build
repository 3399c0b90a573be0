# The core is the private top-level package `_abelcore`, so that the `abelcore/` folder of a
# checkout can hide the installed façade without hiding the compiled modules.
fs = import('fs')
cc = meson.get_compiler('c')
numpy_include = run_command(py, '-c', 'import numpy; print(numpy.get_include())', check: true)
libm = cc.find_library('m', required: false)

checked = get_option('boundscheck') ? '1' : '0'

c_args = [
  '-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION', '-I' + numpy_include.stdout().strip(),
  '-DABELCORE_CHECKED=' + checked, '-DCYTHON_CLINE_IN_TRACEBACK=0', '-DCYTHON_COMPRESS_STRINGS=0',
] + cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math', '-ffp-contract=fast',
                               '-Wno-unused-function')

# Each folder imports only those before it. Module names are unique across them.
folders = {
  'base': ['memory', 'simd', 'linalg'],
  'basis': ['legendre', 'rules', 'weights', 'mapped_weights', 'kept', 'moments', 'differences',
            'record'],
  'solvers': ['linear_solver', 'newton', 'sweeps', 'descent', 'walk', 'roots', 'vector_roots'],
  'tape': ['function', 'callbacks', 'operators', 'tape', 'enclosure', 'bends'],
  'problem': ['watch', 'edges', 'switch', 'pulses', 'survey', 'inputs', 'equation', 'derivative'],
  'quadrature': ['targets', 'kinks', 'resolution', 'patch', 'integrand', 'samples', 'refine',
                 'reference', 'local', 'panels', 'weigher', 'sums', 'history'],
  'schemes': ['carried', 'rows', 'step', 'scheme', 'branch', 'linear', 'first_kind', 'order_slopes',
              'second_kind', 'large', 'general', 'order', 'impulses'],
  'control': ['tolerance', 'estimate', 'controller', 'exponents', 'maps', 'start', 'locate',
              'noise', 'characteristic', 'growth', 'lookout', 'crossings', 'proofs', 'checks',
              'singular', 'classify', 'verifier', 'guards'],
  'march': ['march', 'fixed', 'group', 'opening', 'diagnosis', 'budget', 'events', 'echoes',
            'past', 'landing', 'adaptive', 'jobs', 'retry', 'output', 'driver', 'standalone'],
  '.': ['api', 'active_set', 'fronts', 'testing'],
}
# These have the loops over points and members. The others decide, and compile faster at level 1.
vectorised = [
  'memory', 'simd', 'linalg', 'legendre', 'weights', 'differences', 'newton', 'sweeps', 'roots',
  'function', 'callbacks', 'operators', 'tape', 'enclosure', 'equation', 'derivative', 'resolution',
  'patch', 'samples', 'local', 'sums', 'history', 'targets', 'rows', 'step', 'scheme', 'linear',
  'first_kind', 'second_kind', 'general', 'estimate', 'checks', 'lookout', 'verifier', 'group',
  'output', 'active_set', 'fronts', 'weigher', 'linear_solver', 'branch', 'proofs',
]
inline_only = ['base/arrays', 'base/buffers', 'base/floats', 'base/outcome', 'base/times',
               'basis/element']

declarations = []
foreach name : inline_only
  declarations += '_abelcore' / name + '.pxd'
endforeach
foreach folder, names : folders
  home = folder == '.' ? '_abelcore' : '_abelcore' / folder
  sources = []
  outputs = []
  foreach name : names
    sources += home / name + '.pyx'
    outputs += name + '.c'
    if fs.exists(home / name + '.pxd')
      declarations += home / name + '.pxd'
    endif
    if fs.exists(home / name + '.pyi')
      py.install_sources(home / name + '.pyi', subdir: home)
    endif
  endforeach
  translated = custom_target(input: sources, output: outputs,
                             depend_files: declarations + ['translate.py'],
                             command: [py, files('translate.py'), checked, '@OUTDIR@', '@INPUT@'])
  foreach k : range(names.length())
    # The checked build is for tests, and should not take long either.
    level = names[k] in vectorised and checked == '0' ? [] : ['optimization=1']
    if names[k] == 'testing'  # it only converts arguments
      level = ['optimization=0']
    endif
    py.extension_module(names[k], translated[k], c_args: c_args, dependencies: libm,
                        include_directories: include_directories('_abelcore/base'),
                        override_options: level, subdir: home, install: true)
  endforeach
  py.install_sources(home / '__init__.py', subdir: home)
endforeach
py.install_sources('_abelcore/py.typed', subdir: '_abelcore')

"""Puts Python methods in the place of the CUDA calls that CuPy makes.

CuPy's modules call each other through tables of C function pointers, which Cython publishes as
`__pyx_capi__`. Each entry gets a small C function that calls the method of the same name.
"""

import ctypes
import re
import sysconfig

from cupy_backends.cuda.api import driver, runtime

from .building import built

_HEADER = """
#include <Python.h>
PyObject* pretend;

static PyObject* argument(PyObject* object) { return Py_NewRef(object); }
template <class Number>
static PyObject* argument(Number number) { return PyLong_FromLongLong((long long)number); }

template <class Result, class... Arguments>
static Result call(const char* name, Result failure, Arguments... arguments) {
  const PyGILState_STATE gil = PyGILState_Ensure();
  PyObject *type, *value, *trace;
  PyErr_Fetch(&type, &value, &trace);  // destructors run while an exception is on its way up
  const std::string format = "(" + std::string(sizeof...(arguments), 'N') + ")";
  PyObject* answer = PyObject_CallMethod(pretend, name, format.c_str(), argument(arguments)...);
  Result result = failure;
  if (answer) {
    if constexpr (std::is_pointer_v<Result>) result = Py_NewRef(answer);
    else if constexpr (std::is_floating_point_v<Result>) result = PyFloat_AsDouble(answer);
    else result = PyLong_AsLongLong(answer);
    Py_DECREF(answer);
    PyErr_Restore(type, value, trace);
  }
  PyGILState_Release(gil);
  return result;
}
"""


def _forwarder(name, signature):
    result, listed = re.fullmatch(r"(.*?) ?\((.*)\)", signature).groups()
    result = "PyObject *" if "*" in result else result
    # Cython's own parameters come last, so they can be left off.
    kinds = [kind for kind in listed.split(", ") if "__pyx_" not in kind and kind != "void"]
    parameters = ", ".join(f"{kind} a{k}" for k, kind in enumerate(kinds))
    arguments = "".join(f", a{k}" for k in range(len(kinds)))
    failure = -1 if result in ("int", "float") else 0
    return (
        f'extern "C" {result} pretend_{name}({parameters}) '
        f'{{ return call<{result}>("{name}", {failure}{arguments}); }}'
    )


def replace_cuda(pretend):
    entries = [
        (module, name, repr(capsule).split('"')[1])
        for module in (runtime, driver)
        for name, capsule in module.__pyx_capi__.items()
        if hasattr(pretend, name)
    ]
    code = ["#include <string>", _HEADER, *(_forwarder(*entry[1:]) for entry in entries)]
    include = f"-I{sysconfig.get_paths()['include']}"
    library = ctypes.PyDLL(built("\n".join(code), "-std=c++17", "-shared", "-fPIC", include))
    ctypes.py_object.in_dll(library, "pretend").value = pretend
    new_capsule = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
    )(("PyCapsule_New", ctypes.pythonapi))
    for module, name, signature in entries:
        label = signature.encode()
        function = ctypes.cast(getattr(library, f"pretend_{name}"), ctypes.c_void_p)
        module.__pyx_capi__[name] = new_capsule(function, label, None)
        setattr(module, name, getattr(pretend, name))
        # CuPy frees its memory while Python shuts down, so these must outlive everything.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object((label, pretend)))

! psgpu for Fortran; psgpu.h explains each type and function. Array dimensions are the reverse of C's:
! data(samples, count) and cube(gamma, vps, t0). Set each size with c_sizeof, and each pointer with c_loc.
module psgpu
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: psgpu_traveltime, psgpu_semblance, psgpu_ccp_add, psgpu_ps_to_pp, psgpu_message

  integer(c_int), parameter, public :: PSGPU_OK = 0, PSGPU_BAD_ARGUMENT = 1, PSGPU_OUT_OF_MEMORY = 2
  integer(c_int), parameter, public :: PSGPU_NO_GPU = 3, PSGPU_FAILED = 4
  integer(c_int), parameter, public :: PSGPU_CPU = 0, PSGPU_CUDA = 1
  integer(c_int), parameter, public :: PSGPU_EXACT = 0, PSGPU_OGIESOBA = 1, PSGPU_QUARTIC = 2
  integer(c_int), parameter, public :: PSGPU_HYPERBOLIC = 3

  type, bind(c), public :: psgpu_context
    integer(c_size_t) :: size = 0
    integer(c_int32_t) :: device = PSGPU_CPU, threads = 0
    type(c_ptr) :: stream = c_null_ptr
    character(kind=c_char) :: message(256) = c_null_char
  end type

  type, bind(c), public :: psgpu_traces
    integer(c_size_t) :: size = 0
    type(c_ptr) :: data = c_null_ptr
    integer(c_int64_t) :: count = 0, samples = 0
    real(c_double) :: start = 0, dt = 0
  end type

  type, bind(c), public :: psgpu_scan
    integer(c_size_t) :: size = 0
    type(c_ptr) :: t0 = c_null_ptr, vps = c_null_ptr, gamma = c_null_ptr
    integer(c_int64_t) :: t0_count = 0, vps_count = 0, gamma_count = 0
    real(c_double) :: window = 0, max_offset_depth = 0
    integer(c_int64_t) :: moveout = PSGPU_EXACT
  end type

  type, bind(c), public :: psgpu_ccp
    integer(c_size_t) :: size = 0
    real(c_double) :: x = 0, y = 0, azimuth = 0, bin = 0
    integer(c_int64_t) :: inlines = 0, crosslines = 0
    real(c_double) :: datum = 0
    type(c_ptr) :: gamma = c_null_ptr
    integer(c_int64_t) :: gamma_count = 0
    type(c_ptr) :: t_pp = c_null_ptr, v_rms = c_null_ptr
    integer(c_int64_t) :: velocity_count = 0
    real(c_double) :: max_offset_depth = 0
  end type

  type, bind(c), public :: psgpu_mapping
    integer(c_size_t) :: size = 0
    type(c_ptr) :: t_ps = c_null_ptr, gamma0 = c_null_ptr
    integer(c_int64_t) :: count = 0
    real(c_double) :: start = 0, dt = 0
    integer(c_int64_t) :: samples = 0
  end type

  interface
    integer(c_int) function psgpu_traveltime(context, moveout, t0, vps, gamma, offsets, count, times) bind(c)
      import
      type(psgpu_context), intent(inout) :: context
      integer(c_int), value :: moveout
      real(c_double), value :: t0, vps, gamma
      real(c_double), intent(in) :: offsets(*)
      integer(c_int64_t), value :: count
      real(c_double), intent(out) :: times(*)
    end function

    integer(c_int) function psgpu_semblance(context, traces, offsets, scan, cube) bind(c)
      import
      type(psgpu_context), intent(inout) :: context
      type(psgpu_traces), intent(in) :: traces
      real(c_double), intent(in) :: offsets(*)
      type(psgpu_scan), intent(in) :: scan
      real(c_float), intent(out) :: cube(*)
    end function

    integer(c_int) function psgpu_ccp_add(context, traces, sources, receivers, ccp, sums) bind(c)
      import
      type(psgpu_context), intent(inout) :: context
      type(psgpu_traces), intent(in) :: traces
      real(c_double), intent(in) :: sources(3, *), receivers(3, *)
      type(psgpu_ccp), intent(in) :: ccp
      real(c_float), intent(inout) :: sums(*)
    end function

    integer(c_int) function psgpu_ps_to_pp(context, traces, mapping, mapped) bind(c)
      import
      type(psgpu_context), intent(inout) :: context
      type(psgpu_traces), intent(in) :: traces
      type(psgpu_mapping), intent(in) :: mapping
      real(c_float), intent(out) :: mapped(*)
    end function
  end interface

contains

  ! What went wrong in the context's last call.
  function psgpu_message(context) result(text)
    type(psgpu_context), intent(in) :: context
    character(:), allocatable :: text
    character(256) :: whole
    whole = transfer(context%message, whole)
    text = whole(:index(whole, c_null_char) - 1)
  end function
end module

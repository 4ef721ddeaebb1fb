! Makes a gather with one PS event, scans it, and prints the best cell.
program scan_example
  use, intrinsic :: iso_c_binding
  use psgpu
  implicit none
  integer, parameter :: count = 40, samples = 400
  real(c_float), target :: data(samples, count), cube(11, 21)
  real(c_double), target :: offsets(count), times(count), t0 = 1, vps(21), gamma(11)
  type(psgpu_context) :: context
  type(psgpu_traces) :: traces
  type(psgpu_scan) :: scan
  integer :: i, k, best(2)

  offsets = [(40 * i, i = 1, count)]
  vps = [(1500 + 50 * i, i = 0, 20)]
  gamma = [(1.5d0 + 0.2d0 * i, i = 0, 10)]
  context%size = c_sizeof(context)
  call check(psgpu_traveltime(context, PSGPU_EXACT, t0, 2010d0, 2.4d0, offsets, int(count, c_int64_t), times))
  do i = 1, count
    data(:, i) = [(real(exp(-((0.004d0 * k - times(i)) / 0.01d0)**2)), k = 0, samples - 1)]
  end do

  traces = psgpu_traces(c_sizeof(traces), c_loc(data), count, samples, dt=0.004d0)
  scan = psgpu_scan(c_sizeof(scan), c_loc(t0), c_loc(vps), c_loc(gamma), 1, 21, 11, window=0.02d0)
  call check(psgpu_semblance(context, traces, offsets, scan, cube))
  best = maxloc(cube)
  print *, vps(best(2)), gamma(best(1)), maxval(cube)

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status /= PSGPU_OK) error stop psgpu_message(context)
  end subroutine
end program

// Compiled once per instruction set; PSGPU_ISA names the result.
#include "vectorised.h"

#include "ccp_simd.h"
#include "cube_simd.h"
#include "eom_simd.h"
#include "gamma_scan_simd.h"
#include "limits_simd.h"
#include "reading_simd.h"
#include "semblance_simd.h"
#include "semblance_tables.h"
#include "semblance_velocities.h"
#include "traces_simd.h"

namespace psgpu::cpu {

const Vectorised PSGPU_ISA = {resample,        tabulate_row,     tabulate_across,  scan_tile,
                              scan_velocities, resample_for_ccp, stack_block,      finish_row,
                              total_row,       decode_trace,     peak_of,          scale_trace,
                              gather_block,    sample_row,       sum_segment,      correlate_row,
                              filter_row,      gain_row,         path_of_panel,    fit_one_event,
                              scan_stretch,    only_load,        only_multiply_add};

}  // namespace psgpu::cpu

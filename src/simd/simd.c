/* One copy of the inner loops. The build sets LANES, TABLE and the instruction set. */
#include "simd/moments.h"
#include "simd/scans.h"
#include "simd/sums.h"
#include "simd/windows.h"

const kf_simd_table TABLE = {
    .lanes = LANES,
    .total = total,
    .add_exactly = add_exactly,
    .extent = extent,
    .central_sums = central_sums,
    .sift = sift,
    .logarithm = logarithm,
    .decay = decay,
    .tail = tail,
    .sum = sum,
    .team_sums = team_sums,
    .log_sum = log_sum,
    .kernel_rows = kernel_rows,
    .scatter = scatter,
    .comb = comb,
    .adaptive_comb = adaptive_comb,
    .locate = locate,
    .multiply = multiply,
    .scale_rows = scale_rows,
    .quantize = quantize,
    .place = place,
    .accumulate = accumulate,
    .interpolate = interpolate,
    .translate = translate,
    .power_rows = power_rows,
    .piece_moments = piece_moments,
    .find_slots = find_slots,
    .gaussian_operator = gaussian_operator,
};

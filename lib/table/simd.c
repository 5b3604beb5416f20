/* SPDX-License-Identifier: BSD-3-Clause */
#include "table/simd.h"

#include <stdbool.h>

#include <rte_cpuflags.h>
#include <rte_vect.h>

uint64_t simd_byte_masks[256];

RTE_INIT(simd_byte_masks_init)
{
	for (unsigned int set = 0; set < RTE_DIM(simd_byte_masks); set++)
		FOREACH_BIT(member, set)
			simd_byte_masks[set] |= UINT64_C(0xff) << 8 * member;
}

unsigned int
simd_lanes(unsigned int bits)
{
#ifdef RTE_ARCH_X86_64
#define HAS(flag) (rte_cpu_get_flag_enabled(RTE_CPUFLAG_##flag) > 0)
	bool avx2 = HAS(AVX2) && HAS(BMI1) && HAS(BMI2);

	if (bits >= RTE_VECT_SIMD_512 && avx2 && HAS(AVX512F) && HAS(AVX512BW) && HAS(AVX512DQ) &&
	    HAS(AVX512VL))
		return 16;
	if (bits >= RTE_VECT_SIMD_256 && avx2)
		return 8;
#endif
	return bits >= RTE_VECT_SIMD_128 ? 4 : 0;
}

//go:build !purego

// Y0 to Y3 are the four words of all lanes, and Y15 is all ones. DI points to the sines, and SI to
// the 16 words of the current blocks. The lanes' data is at AX, BX and R8 to R13, from the offset DX on.

// GATHER puts four words of each lane's block at SI, each word of all lanes side by side.
#define GATHER(word) \
	VMOVDQU     (4*word)(AX)(DX*1), X4; \
	VMOVDQU     (4*word)(BX)(DX*1), X5; \
	VMOVDQU     (4*word)(R8)(DX*1), X6; \
	VMOVDQU     (4*word)(R9)(DX*1), X7; \
	VINSERTI128 $1, (4*word)(R10)(DX*1), Y4, Y4; \
	VINSERTI128 $1, (4*word)(R11)(DX*1), Y5, Y5; \
	VINSERTI128 $1, (4*word)(R12)(DX*1), Y6, Y6; \
	VINSERTI128 $1, (4*word)(R13)(DX*1), Y7, Y7; \
	VPUNPCKLDQ  Y5, Y4, Y8; \
	VPUNPCKHDQ  Y5, Y4, Y4; \
	VPUNPCKLDQ  Y7, Y6, Y5; \
	VPUNPCKHDQ  Y7, Y6, Y6; \
	VPUNPCKLQDQ Y5, Y8, Y7; \
	VPUNPCKHQDQ Y5, Y8, Y8; \
	VPUNPCKLQDQ Y6, Y4, Y5; \
	VPUNPCKHQDQ Y6, Y4, Y4; \
	VMOVDQA     Y7, (32*word)(SI); \
	VMOVDQA     Y8, (32*word+32)(SI); \
	VMOVDQA     Y5, (32*word+64)(SI); \
	VMOVDQA     Y4, (32*word+96)(SI)

// A step is a = b + rotate(a + sine + word + mix(b, c, d)). Each mix leaves its result in Y4. It uses b
// as late as it can, since the step before has only just worked that out.
#define STEP(mix, a, b, c, d, step, word, shift) \
	VPADDD (32*(step))(DI), a, a; \
	VPADDD (32*word)(SI), a, a; \
	mix(a, b, c, d); \
	VPADDD Y4, a, a; \
	VPSLLD $shift, a, Y4; \
	VPSRLD $(32-shift), a, a; \
	VPOR   Y4, a, a; \
	VPADDD b, a, a

#define F(a, b, c, d) VPXOR c, d, Y4; VPAND b, Y4, Y4; VPXOR d, Y4, Y4
#define G(a, b, c, d) VPANDN c, d, Y4; VPADDD Y4, a, a; VPAND b, d, Y4
#define H(a, b, c, d) VPXOR c, d, Y4; VPXOR b, Y4, Y4
#define I(a, b, c, d) VPXOR Y15, d, Y4; VPOR b, Y4, Y4; VPXOR c, Y4, Y4

#define FOUR(mix, step, w0, w1, w2, w3, s0, s1, s2, s3) \
	STEP(mix, Y0, Y1, Y2, Y3, step, w0, s0); \
	STEP(mix, Y3, Y0, Y1, Y2, step+1, w1, s1); \
	STEP(mix, Y2, Y3, Y0, Y1, step+2, w2, s2); \
	STEP(mix, Y1, Y2, Y3, Y0, step+3, w3, s3)

// func blocksAVX2(words *[4][8]uint32, data *[8]*byte, n int, sines *[64][8]uint32)
TEXT ·blocksAVX2(SB), 0, $544-32
	MOVQ data+8(FP), SI
	MOVQ 0(SI), AX
	MOVQ 8(SI), BX
	MOVQ 16(SI), R8
	MOVQ 24(SI), R9
	MOVQ 32(SI), R10
	MOVQ 40(SI), R11
	MOVQ 48(SI), R12
	MOVQ 56(SI), R13
	MOVQ words+0(FP), CX
	MOVQ sines+24(FP), DI
	LEAQ 31(SP), SI
	ANDQ $~31, SI
	XORL DX, DX

	VPCMPEQD Y15, Y15, Y15
	VMOVDQU  0(CX), Y0
	VMOVDQU  32(CX), Y1
	VMOVDQU  64(CX), Y2
	VMOVDQU  96(CX), Y3

block:
	GATHER(0)
	GATHER(4)
	GATHER(8)
	GATHER(12)

	FOUR(F, 0, 0, 1, 2, 3, 7, 12, 17, 22)
	FOUR(F, 4, 4, 5, 6, 7, 7, 12, 17, 22)
	FOUR(F, 8, 8, 9, 10, 11, 7, 12, 17, 22)
	FOUR(F, 12, 12, 13, 14, 15, 7, 12, 17, 22)

	FOUR(G, 16, 1, 6, 11, 0, 5, 9, 14, 20)
	FOUR(G, 20, 5, 10, 15, 4, 5, 9, 14, 20)
	FOUR(G, 24, 9, 14, 3, 8, 5, 9, 14, 20)
	FOUR(G, 28, 13, 2, 7, 12, 5, 9, 14, 20)

	FOUR(H, 32, 5, 8, 11, 14, 4, 11, 16, 23)
	FOUR(H, 36, 1, 4, 7, 10, 4, 11, 16, 23)
	FOUR(H, 40, 13, 0, 3, 6, 4, 11, 16, 23)
	FOUR(H, 44, 9, 12, 15, 2, 4, 11, 16, 23)

	FOUR(I, 48, 0, 7, 14, 5, 6, 10, 15, 21)
	FOUR(I, 52, 12, 3, 10, 1, 6, 10, 15, 21)
	FOUR(I, 56, 8, 15, 6, 13, 6, 10, 15, 21)
	FOUR(I, 60, 4, 11, 2, 9, 6, 10, 15, 21)

	VPADDD  0(CX), Y0, Y0
	VPADDD  32(CX), Y1, Y1
	VPADDD  64(CX), Y2, Y2
	VPADDD  96(CX), Y3, Y3
	VMOVDQU Y0, 0(CX)
	VMOVDQU Y1, 32(CX)
	VMOVDQU Y2, 64(CX)
	VMOVDQU Y3, 96(CX)

	ADDQ $64, DX
	CMPQ DX, n+16(FP)
	JB   block

	VZEROUPPER
	RET

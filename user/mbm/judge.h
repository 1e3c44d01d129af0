/* Each test's criteria. They conclude the sender's finding as soon as they can. */
#ifndef NQ_MBM_JUDGE_H
#define NQ_MBM_JUDGE_H

#include "mbm/sender.h"

/* After each ACK. `seq` is the packet that it timed, or PACKET_NONE. */
void judge_ack(struct sender *sender, uint32_t seq, int64_t now_ns);

void judge_out_of_time(struct sender *sender);

/* Overrules a pass whose test has a condition that was not met. */
void judge_pass(struct sender *sender);

/* The standing-queue tests (section 8.2) and the slowstart AQM test (8.3.2). */
void judge_scan(struct sender *sender, uint32_t seq);
void judge_doubling(struct sender *sender, uint32_t seq, int64_t now_ns);

#endif

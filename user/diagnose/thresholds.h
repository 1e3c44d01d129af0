/*
 * Where the rules of `run` and `watch` draw their lines, and why there. A name ends in its unit, or
 * in what it counts; a SHARE is of 1, and a FACTOR multiplies a figure of the same unit.
 */
#ifndef NQ_DIAGNOSE_THRESHOLDS_H
#define NQ_DIAGNOSE_THRESHOLDS_H

/* Waits and queues */

/* A wait that is too short to blame on anyone. */
#define HARMLESS_MS 5.0
/* On a long path, this share of the idle round trip is as little. */
#define HARMLESS_SHARE_OF_IDLE 0.1
/* Handshakes also cost CPU, so they get more allowance. */
#define HARMLESS_HANDSHAKE_FACTOR 4
/* In one direction. Twice this is 1000 RPM, where the draft's class "good" begins. */
#define SHORT_QUEUE_MS 30.0
/* No queue can hold less of a busy flow. */
#define LEAST_QUEUE_PACKETS 2
/* The same in a sender's own qdisc, where pacing adds to it. */
#define LEAST_EGRESS_PACKETS 4
/* In a flow queue the load waits this many times as long as a new flow, or longer. */
#define FLOW_QUEUE_FACTOR 2
/* Even there a new flow waits for the packet that is being sent, and for the shaper's next one. */
#define NEW_FLOW_PACKETS 2
/* A few late probes can double a lane's mean, so means show a flow queue only this far apart. */
#define FLOW_QUEUE_BY_MEANS_FACTOR 4
/* Probes on a download read up to this much high with no queue of their own. */
#define LEAST_OWN_WAIT_MS 2.0
/* The uplink's queue is the whole less the downlink's, so it is in doubt by this share of that. */
#define QUEUE_DOUBT_SHARE 0.05
/* Queues that are closer than this are one finding, since neither is the one to mend first. */
#define LIKE_QUEUES_FACTOR 2
/* A queue that swings between empty and full peaks at this many times its median. */
#define QUEUE_PEAK_FACTOR 2
/* A tunnel's waits and the probes' are sampled apart, and differ by up to this share. */
#define TUNNEL_DOUBT_SHARE 0.25

/* Loss */

/* Less is what filling a link costs at the least, and needs no explaining. */
#define LOSS_NOTABLE_SHARE 0.003
/* More than TCP needs to lose to hold a window of ten packets. */
#define LOSS_HEAVY_SHARE 0.02
/* A sender that loses this much and still keeps a queue does not slow down for loss, as BBR. */
#define IGNORED_LOSS_SHARE 0.2
/* A lost packet puts the rest of its window out of order, so these stand for the two above. */
#define DISORDER_NOTABLE_SHARE 0.02
#define DISORDER_HEAVY_SHARE 0.1
/* With none of so many lost without load, the link loses under 3%, 19 times in 20. */
#define CLEAN_LINK_PACKETS 100
/* One loss after the load may be the last of its doing. */
#define FAULTY_LINK_LOSSES 2
/* A probe on a loaded connection waits for any of a window of packets, and not only for its own. */
#define LOADED_EXPOSURE_FACTOR 8
/* A queue is known to a timestamp's tick, or to a share of the jitter if that is more. */
#define QUEUE_RESOLUTION_MS 1.0
#define QUEUE_RESOLUTION_JITTER_SHARE 0.15
/* With fewer, one pause of a host decides what queue they met. */
#define LEAST_TIMED_LOSSES 5
/* Of what jitter adds to a direction on average. The uplink's figure has the downlink's error too.
 */
#define DOWN_JITTER_ERROR_SHARE 0.1
#define UP_JITTER_ERROR_SHARE 0.5
/* With fewer, a queue that a quarter of the probes meet may be missed. */
#define LEAST_PROBE_DELAYS 8
/* The same for one that a tenth of them meet. */
#define ENOUGH_PROBE_DELAYS 24
/* A token bucket has run dry when so many are resent or out of order: more than one stray loss. */
#define BUCKET_EMPTY_PACKETS 5
/* Its rate is what passes in the seconds after that. */
#define BUCKET_LEAST_SECONDS 3
/* A link may carry this much more than TCP later gets from it. */
#define BUCKET_RATE_FACTOR 1.25
/* A smaller burst may be an error of one reading, or packets that were acknowledged together. */
#define BUCKET_LEAST_MS 100.0
#define BUCKET_LEAST_PACKETS 16

/* The account */

/* RFC 5348 gives a mean, for Reno. A few seconds of cubic or BBR can be this far above it. */
#define LOSS_MODEL_FACTOR 2
/* Of what load adds. The stages are known no better, so as much may be left on a sound path. */
#define CLEARED_UNEXPLAINED_SHARE 0.1
/* Fewer, or a smaller share of the handshakes, may be pauses of a host, or slow start. */
#define LEAST_SPIKES 4
#define LEAST_SPIKES_SHARE 0.03
/* Of a loaded request. With less, neither the idle path nor the test's loss made a score poor. */
#define POOR_SCORE_SHARE (1.0 / 3)
/* A fault of this share of either of those is the thing to mend, and they are not named. */
#define LEADING_FAULT_SHARE 0.25
/* A household that is not testing seldom has more transfers at once. */
#define FEW_CONNECTIONS 2
/* Two witnesses of one wait disagree when one sees less than this share of what the other does. */
#define WITNESS_LEAST_SHARE 0.25
/* At such a rate one of the hosts is the usual limit, and no queue need form. */
#define HOST_LIMITED_BPS 1e9

/* Reordering */

/* One packet in 500, taken for lost, holds a window to about 27 packets. */
#define REORDERING_NOTABLE_SHARE 0.002
/* Fewer may be one change of route, or one pause of a host. */
#define LEAST_LATE_PACKETS 8
/* Where ACKs are lost too, a path in order has a tenth as many needless resends as losses. */
#define REORDERING_OF_LOSS_SHARE 0.25
/* A sender sees fewer of the late packets than a receiver, but seldom so many times fewer. */
#define LIKE_REORDERING_FACTOR 2
/* Of the late packets after the load: the proof that they came can itself be late, and be missed.
 */
#define UNPROVEN_LATE_SHARE 0.2
/* Of the late packets. A sender that has adapted still resends a few, as it tries a shorter wait.
 */
#define REORDERING_RESENT_SHARE 0.08
/* Of a round trip: how long a sender waits for a late packet at first (RFC 8985 section 6.2). */
#define REORDERING_WINDOW_SHARE 0.25

/* The idle path */

/* A handshake this much slower than others lost its SYN or the answer: RFC 6298's first RTO. */
#define SYN_RESENT_MS 900.0
/* After the load. So many give a better mean than the ten handshakes before it. */
#define LEAST_IDLE_ROUND_TRIPS 30
/* An idle round trip that is less above the least may only be a host's waking up. */
#define LEAST_STANDING_QUEUE_MS 20.0
/* Jitter alone puts the least round trip about this many times itself below the mean. */
#define JITTERS_TO_LEAST 4

/* Stalls */

/* Linux's. A server whose program does not answer sends its ACK this much later. */
#define DELAYED_ACK_MS 40.0
/* A shorter silence may be a delayed ACK, or a radio's scheduling. A longer one is an outage. */
#define LEAST_STALL_MS 45.0
#define MOST_STALL_MS 2500.0
/* The shortest stall, less the 10 ms between two requests after the load. */
#define LEAST_STALL_LATE_MS 35.0
/* Of its length: what it held takes time to leave, and its start is not known exactly. */
#define STALL_SLACK_SHARE 0.33
/* Loss seldom holds up so many connections in a row while nothing else arrives. */
#define STALL_WITNESSES 4
/* One may be an accident, which `outage` is for. */
#define LEAST_STALLS 2
/* The load is read every 100 ms. A reading that is later shows a pause of this machine. */
#define MOST_READING_GAP_MS 150.0
/* Fewer may only have been merged into one burst. */
#define LEAST_MISSED_PACKETS 20
/* Of the period, by which a stall that keeps to it may be off. */
#define STALL_PERIOD_SHARE 0.1

/* One-way delay */

/* A direction's queue is given only if it is right to the larger of these. */
#define ONE_WAY_TOLERANCE_MS 5.0
#define ONE_WAY_TOLERANCE_SHARE 0.1
/* Up to this age, a line that is taken for drift may be further off than the clocks are. */
#define LEAST_DRIFT_AGE_S 20.0
/* The coarsest TCP timestamps that are read. */
#define LONGEST_TICK_MS 10.0
/* The most by which a mean of packets can differ from one of probes, beyond twice the latter. */
#define SAMPLING_ERROR_MS 30.0
/* Of the server's clock, before the load and in the window. With fewer an outlier does not show. */
#define LEAST_IDLE_CLOCK_READINGS 3
#define LEAST_LOADED_CLOCK_READINGS 5

/* Windows */

/* The share of the time in which a window must be shut to be what limits the load. */
#define WINDOW_LIMITING_SHARE 0.25
/* Shut for so long with no queue anywhere, it keeps the link from being filled. */
#define WINDOW_THROTTLING_SHARE 0.5
/* On a shorter path it is the reader's CPU that shuts a window, and not the buffer's size. */
#define WINDOW_LEAST_ROUND_TRIP_MS 10.0
/* Of a window that limits by its size. Some receivers reopen one only when half of it is used. */
#define WINDOW_IN_FLIGHT_SHARE 0.4

/* One connection */

/* With this share of what all got together, or less, it is far below the link. */
#define LIMIT_FAR_BELOW_SHARE 0.5
/* A rate is taken over at least so long, in which a sender's bursts even out. */
#define LIMIT_LEAST_SPAN_MS 1400.0
/* Rates that are closer are the same: a span may hold one burst more, or one fewer, of eight. */
#define LIMIT_SAME_RATE_SHARE 0.8
/* Under a cap it keeps its rate while the connections grow to this many times their number. */
#define LIMIT_JOINED_FACTOR 3

/* Conditions and warnings */

/* A thread that runs or waits for a CPU this much of the time is what limits the load. */
#define CPU_BOUND_SHARE 0.9
/* More than the cryptography and the answer cost on a slow server. */
#define LEAST_BEYOND_PROXY_MS 10.0
/* A shorter silence, beyond a round trip, may be two of TCP's time-outs. */
#define LEAST_OUTAGE_MS 500.0
/* Linux's. A request that is later than others by this much was resent. */
#define LEAST_RTO_MS 200.0
/* Fewer may be one burst of loss. */
#define LEAST_LOST_SYNS 5
/* Set-up and probes alone: a connection that has moved more got full-sized packets through. */
#define SMALL_PACKETS_BYTES 8192
/* With a few round trips, time for TCP to have resent more than once. */
#define LEAST_STUCK_MS 2000.0
/* A rate that falls to this share of itself has changed, and not only wavered. */
#define UNSTEADY_SHARE 0.55
/* Two rates whose sum varies by under this share of what each does move against each other. */
#define HALF_DUPLEX_SUM_SHARE 0.75
/* Of their sum. By less, each moves with the other's ACKs on any link. */
#define HALF_DUPLEX_SWING_SHARE 0.02
/* Of their sum. With less going up, a download gains too little alone to tell. */
#define HALF_DUPLEX_UP_SHARE 0.35
/* A download alone gets this near their sum on such a link, and at most 0.65 of it on any other. */
#define HALF_DUPLEX_ALONE_SHARE 0.8
/* Fewer can move against each other by chance. */
#define LEAST_HALF_DUPLEX_INTERVALS 7
/* TCP changes its rate once a round trip, so over fewer any rate looks stable. */
#define ROUND_TRIPS_TO_SETTLE 8
/* A queue swings by a third of itself, so one of this share of the window moves a rate by 5%. */
#define LATE_ACKS_SHARE 0.15
/* The trimmed mean drops this share as the slowest. More that are missing flatter the score. */
#define UNFINISHED_PROBES_SHARE 0.05
/* Of the probes' requests, resent during a download: more than the trimmed mean drops. */
#define CROWDED_REQUESTS_SHARE 0.05
/* A pause of either host spoils a few of the server's reports. */
#define DISCARDED_REPORTS_SHARE 0.1
/* An RPM whose bounds are so far apart has medium confidence at most; at its square, low. */
#define WIDE_INTERVAL_FACTOR 2.0
/* ACKs that take this share of the goodput beside them make it read too low for the link. */
#define NOTABLE_ACKS_SHARE 0.2

/* Places and cures */

/* With less of the queue than this, a range of hops holds only "most" of it. */
#define WHOLE_QUEUE_SHARE 0.85
/* A modem and a router may both be hops. Further out, a link is no longer the user's own line. */
#define OWN_LINE_HOPS 2
/* Of the link's rate. Behind the link a shaper needs more room, which cake's `ingress` takes. */
#define SHAPED_SHARE 0.95
/* An uplink that loses so much beside a download is losing ACKs, and nothing counts how many. */
#define CROWDED_UPLINK_LOSS_SHARE 0.1
/* A link's rate is counted over so many, for what is in flight at either end to be small. */
#define LINK_RATE_ROUND_TRIPS 4
/* Beside so much the other way, a link whose directions share it gives one notably less. */
#define OTHER_DIRECTION_SHARE 0.1
/* A lowat of 16 KiB, the piece by which a write may pass it, and nginx's two output buffers. */
#define LIMITED_BACKLOG_BYTES (128 << 10)
/* A qdisc whose mean backlog is under this share of a wait is not where that wait is. */
#define LEAST_BACKLOG_SHARE 0.1

/* One test against another */

/* Two medians of ten round trips differ by about half the jitter, so this is four deviations. */
#define IDLE_CHANGE_JITTERS 2
/* A cable within a home adds less. An access line, but for some fibre, adds more. */
#define AT_HOME_MS 3.0
/* Two counts of lost packets are further apart than this by chance once in twenty. */
#define LOSS_CHANGE_DEVIATIONS 2

/* Other programs' sockets */

/* Fewer waits may be one accident. */
#define WATCH_LEAST_SAMPLES 5
/* A few bytes that an idle connection never reads, such as a TLS ticket, are no fault. */
#define WATCH_LEAST_STUCK_BYTES 4096
/* One burst's loss is a large share of a short connection. */
#define WATCH_LEAST_RETRANSMITS 10
/* With fewer bytes acknowledged at once, delayed ACKs could pass for a queue. */
#define WATCH_LEAST_PROMPT_SHARE 0.2
/* The sysctl holds for fast connections too, whose programs a lower one would keep waking. */
#define WATCH_LEAST_LOWAT_BYTES (16 << 10)

#endif

/* Keeps a statically linked nqtrace from loading the libraries of the system that it lands on. */
#ifndef NQ_CLI_STANDALONE_H
#define NQ_CLI_STANDALONE_H

/* Call it first. It does nothing in a dynamically linked program. */
void standalone_prepare(void);

#endif

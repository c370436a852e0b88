/* What measured code provides. Only bench_step and its callees are counted. */
#ifndef BENCH_H
#define BENCH_H

void bench_init(void);
void bench_load(const float *row);
void bench_step(void);
void bench_store(float *row);

#endif

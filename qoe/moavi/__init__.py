"""No-reference indicators and alarms, after MOAVI (Leszczuk et al. 2014).

The paper describes its indicators in words only. The formulas and thresholds here are ours, and
do not give the numbers of AGH's own tool.
"""

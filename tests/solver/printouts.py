"""Tables in the layouts that solvers write. Every number here is synthetic."""

CALCULIX_DAT = """
 displacements (vx,vy,vz) for set TIP and time  0.5000000E+00

       579 -1.000000E-02 -4.000000E-01  1.000000E-16
       580 -1.000000E-02 -7.000000E-01  1.000000E-16

 forces (fx,fy,fz) for set TIP and time  0.5000000E+00

       579  0.000000E+00 -9.000000E+03  0.000000E+00

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

       579 -2.000000E-02 -6.000000E-01  1.000000E-16
       580 -2.000000E-02 -5.000000E-01  1.000000E-16
"""
CALCULIX_SHELL = """
 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         3  2.000000E-14  1.000000E-13 -4.000000E-01
         6 -2.000000E-14  1.000000E-13 -5.000000E-01 L

 stresses (elem, integ.pnt.,sxx,syy,szz) for set EALL and time  0.1000000E+01

         1   1 -2.100000E+02 -5.900000E+01 -4.000000E+00 _shell_0000000001
"""
CALCULIX_MODES = """
     E I G E N V A L U E   O U T P U T

 MODE NO    EIGENVALUE                       FREQUENCY
                                     REAL PART            IMAGINARY PART
                           (RAD/TIME)      (CYCLES/TIME     (RAD/TIME)

      1   0.2046500E+09   0.1430500E+05   0.2276800E+04   0.0000000E+00
"""
CALCULIX_FRD = """    1PSTEP                         1           1           1
  100CL  101 1.000000000           2                     0    1           1
 -4  DISP        4    1
 -5  D1          1    2    1    0
 -5  ALL         1    2    0    0    1ALL
 -1         1 0.00000E+00 1.00000E-01 2.00000E-01
 -1       585-2.50000E-01-6.25000E-01 5.00000E-01
 -3
 -4  STRESS      6    1
 -1         1-9.00000E+01-9.00000E+01-9.00000E+01
 -3
 9999
"""
ABAQUS = """ THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET TIP

       NODE FOOT-   U1          U2          U3
            NOTE

        12        1.2345E-03 -2.5000E-02   0.000
        13        1.2345E-03 -1.5000E-02   0.000

 MAXIMUM         1.2345E-03 -1.5000E-02   0.000
"""
NASTRAN = """1    A PLATE                              MARCH   5, 2020  NASTRAN   PAGE    12
0                                                               SUBCASE 1
                       D I S P L A C E M E N T   V E C T O R

      POINT ID.   TYPE          T1             T2             T3
             1      G      0.0            0.0           -1.250000E-02
             2      G      1.000000E-03   0.0           -3.750000E-02
1    A PLATE                              MARCH   5, 2020  NASTRAN   PAGE    13
"""
NODOUT = "".join(
    f"""
 n o d a l   p r i n t   o u t   f o r   t i m e  s t e p  {step}   ( at time {step}.0000E-03 )

 nodal point  x-disp     y-disp      z-disp
       101 1.00000E-02{y:12.5E}-3.00000E-02

 n o d a l   p r i n t   o u t   f o r   t i m e  s t e p  {step}   ( at time {step}.0000E-03 )

 nodal point  x-rot      y-rot       z-rot
       101 0.00000E+00-9.00000E+00 0.00000E+00
"""
    for step, y in ((1, 0.1), (2, -0.4), (3, 0.2))
)
OPENFOAM = (
    "# lRef : 1.0e-01\n#\n# Time  \tCd    \tCd(f) \n0.1 \t1.5e+00\t0.7\n0.2 \t1.25e+00\t0.6\n"
)

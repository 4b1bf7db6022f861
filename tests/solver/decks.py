"""Small synthetic models for real solvers, each with an exact answer."""

import importlib.util
import shutil

import pytest


def needs(program, package):
    reason = f"{program} is not installed: apt-get install {package}"
    return pytest.mark.skipif(not shutil.which(program), reason=reason)


ccx = needs("ccx", "calculix-ccx")
ngspice = needs("ngspice", "ngspice")
openfoam = needs("icoFoam", "openfoam")
opensees = pytest.mark.skipif(
    not importlib.util.find_spec("openseespy"), reason="openseespy is built only for some machines"
)

CUBE = """*NODE, NSET=ALL
1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1
*ELEMENT, TYPE=C3D8, ELSET=CUBE
1,1,2,3,4,5,6,7,8
*NSET, NSET=TOP
5,6,7,8
*MATERIAL, NAME=STEEL
*ELASTIC
{{x}}, 0.
*SOLID SECTION, ELSET=CUBE, MATERIAL=STEEL
*BOUNDARY
1,1,3\n2,1,3\n3,1,3\n4,1,3
*STEP
*STATIC
*CLOAD
TOP, 3, 52500.
*NODE PRINT, NSET=TOP
U
*END STEP
"""
CIRCUIT = """A resistor charges a capacitor
V1 in 0 PULSE(0 1 0 1p 1p 10 20)
R1 in out {{x}}
C1 out 0 1n
.tran 1u 1m
.control
run
meas tran y WHEN v(out)=0.5 RISE=1
quit
.endc
.end
"""
FRAME = """
import openseespy.opensees as ops
ops.model("basic", "-ndm", 2, "-ndf", 3)
ops.uniaxialMaterial("ElasticPP", 1, 2e4, {{moment}} / 2e4)
for hinge, (x, y) in enumerate([(0, 0), (0, 3), (5, 3), (5, 0)], 1):
    ops.node(hinge, float(x), float(y))
    ops.node(hinge + 10, float(x), float(y))
    ops.element("zeroLength", hinge, hinge, hinge + 10, "-mat", 1, "-dir", 3)
    if y:
        ops.equalDOF(hinge, hinge + 10, 1, 2)
    else:
        ops.fix(hinge, 1, 1, 1)
        ops.fix(hinge + 10, 1, 1, 0)
ops.geomTransf("Linear", 1)
for member, ends in enumerate([(11, 12), (2, 3), (14, 13)], 21):
    ops.element("elasticBeamColumn", member, *ends, 0.01, 2e8, 2e-4, 1)
ops.timeSeries("Linear", 1)
ops.pattern("Plain", 1, 1)
ops.load(2, {{wind}}, 0.0, 0.0)
ops.recorder("Node", "-file", "sway.out", "-time", "-node", 2, "-dof", 1, "disp")
ops.constraints("Plain")
ops.numberer("RCM")
ops.system("BandGeneral")
ops.test("NormDispIncr", 1e-10, 30)
ops.algorithm("Newton")
ops.integrator("LoadControl", 0.05)
ops.analysis("Static")
ops.analyze(20)
ops.wipe()
"""

# Flow between a fixed wall and one that slides at a speed of 1, a gap of 1 away. Once it is steady,
# the drag coefficient of the fixed wall is twice the viscosity.
_COUETTE = {
    "constant/transportProperties": "nu {{x}};",
    "0/U": """
        dimensions [0 1 -1 0 0 0 0]; internalField uniform (0 0 0);
        boundaryField {
            floor { type noSlip; } belt { type fixedValue; value uniform (1 0 0); }
            "in|out" { type cyclic; } sides { type empty; }
        }""",
    "0/p": """
        dimensions [0 2 -2 0 0 0 0]; internalField uniform 0;
        boundaryField {
            "floor|belt" { type zeroGradient; } "in|out" { type cyclic; } sides { type empty; }
        }""",
    "system/blockMeshDict": """
        vertices ((0 0 0) (1 0 0) (1 1 0) (0 1 0) (0 0 1) (1 0 1) (1 1 1) (0 1 1));
        blocks (hex (0 1 2 3 4 5 6 7) (3 8 1) simpleGrading (1 1 1));
        boundary (
            floor { type wall; faces ((0 1 5 4)); } belt { type wall; faces ((3 7 6 2)); }
            in { type cyclic; neighbourPatch out; faces ((0 4 7 3)); }
            out { type cyclic; neighbourPatch in; faces ((1 2 6 5)); }
            sides { type empty; faces ((0 3 2 1) (4 5 6 7)); }
        );""",
    "system/controlDict": """
        startFrom startTime; startTime 0; stopAt endTime; endTime 10; deltaT 0.1;
        writeControl runTime; writeInterval 10;
        functions { forces {
            type forceCoeffs; libs ("libforces.so"); patches (floor); rho rhoInf; rhoInf 1;
            dragDir (1 0 0); liftDir (0 1 0); pitchAxis (0 0 1); CofR (0 0 0);
            magUInf 1; lRef 1; Aref 1;
        } }""",
    "system/fvSchemes": """
        ddtSchemes { default Euler; } gradSchemes { default Gauss linear; }
        divSchemes { default Gauss linear; } laplacianSchemes { default Gauss linear corrected; }
        interpolationSchemes { default linear; } snGradSchemes { default corrected; }""",
    "system/fvSolution": """
        solvers {
            "p.*" { solver PCG; preconditioner DIC; tolerance 1e-9; }
            "U.*" { solver PBiCGStab; preconditioner DILU; tolerance 1e-9; }
        }
        PISO { nCorrectors 2; pRefCell 0; pRefValue 0; }""",
}
_CLASSES = {"0/U": "volVectorField", "0/p": "volScalarField"}
COUETTE = {
    name: f"FoamFile {{ version 2.0; format ascii; class {_CLASSES.get(name, 'dictionary')}; "
    f"object {name.split('/')[1]}; }}\n{content}\n"
    for name, content in _COUETTE.items()
}

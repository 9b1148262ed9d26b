"""How does varying susceptibility change the final size of an epidemic?

R0 is 3 throughout. The most susceptible are infected first, so those who are left resist more, and the
epidemic stops sooner. How much sooner depends on the distribution's shape as well as on its variance.
"""

import slang

SIR = """
param cv2 = 1
set risk = {family}(mean = 1, cv2 = cv2)

agent S(s: risk) = (infect, 3 * s * I).I
agent I = (recover, 1).R
agent R

init S[0.9999] || I[0.0001]
"""

models = {family: slang.parse(SIR.format(family=family)) for family in ("gamma", "lognormal")}

print("                gamma              log-normal      mean risk of")
print("  cv2    classes   moments    classes   moments    those spared (gamma)")
for cv2 in (0, 0.25, 0.5, 1, 2, 4):
    options = {"params": {"cv2": cv2}, "times": [200]}
    by_classes = {family: model.run("ode", **options) for family, model in models.items()}
    by_moments = {family: model.run("traits", closure=family, **options) for family, model in models.items()}
    sizes = "".join(
        f"{by_classes[family]['R'][0]:11.3f}{by_moments[family]['R'][0]:10.3f}" for family in models
    )
    print(f"{cv2:5}{sizes}{by_moments['gamma']['S.risk.mean'][0]:10.3f}")

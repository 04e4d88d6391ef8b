<!-- What every robot shares: the solver, the floor, the light and the motors' wiring.
     The robot walks along x. Every hinge turns about -y, so that a positive angle is
     anticlockwise in the side view, as in the controller's complex numbers. -->
<mujocoinclude>
  <compiler angle="radian" inertiafromgeom="false"/>

  <!-- With MuJoCo's default cone and impratio, a foot creeps some 10 mm a step well inside the
       friction cone, twice the slip threshold. The disabled stages have nothing to do here. -->
  <option gravity="0 0 -9.8" cone="elliptic" impratio="100" jacobian="dense">
    <flag island="disable" midphase="disable" equality="disable"
          frictionloss="disable" spring="disable" damper="disable" eulerdamp="disable"/>
  </option>
  <size memory="256K"/>

  <default>
    <joint axis="0 -1 0"/>
    <!-- Geoms collide only through the two pairs below. -->
    <geom contype="0" conaffinity="0"/>
    <!-- A stiffer contact (solimp 0.99) lets heel and toe drop out in turn, and the foot
         rattles along. The env writes each foothold's friction into its pair. -->
    <pair condim="3" solimp="0.5 0.5 0.001" friction="1 1 0 0 0"/>
  </default>

  <visual>
    <headlight ambient="0.3 0.3 0.3" diffuse="0.55 0.55 0.55" specular="0.1 0.1 0.1"/>
    <quality shadowsize="0" offsamples="0"/>
  </visual>

  <asset>
    <material name="shell" rgba="0.93 0.94 0.96 1"/>
    <material name="dark" rgba="0.17 0.19 0.23 1"/>
    <material name="left" rgba="0.42 0.47 0.55 1"/>
    <material name="right" rgba="0.95 0.55 0.15 1"/>
  </asset>

  <worldbody>
    <light name="sun" directional="true" dir="-0.3 0.6 -1" diffuse="0.4 0.4 0.4" castshadow="false"/>
    <geom name="floor" type="plane" size="0 0 1" rgba="0.8 0.8 0.8 1" group="3"/>
  </worldbody>

  <contact>
    <pair name="left_foothold" geom1="floor" geom2="left_sole"/>
    <pair name="right_foothold" geom1="floor" geom2="right_sole"/>
  </contact>

  <!-- The feet's force sensors: for required friction, the foot's senses and noticing a push. -->
  <sensor>
    <contact name="left_floor" geom1="floor" geom2="left_sole" data="force torque pos" reduce="netforce"/>
    <contact name="right_floor" geom1="floor" geom2="right_sole" data="force torque pos" reduce="netforce"/>
  </sensor>

  <actuator>
    <motor name="left_hip" joint="left_hip" class="hip"/>
    <motor name="left_knee" joint="left_knee" class="knee"/>
    <motor name="left_ankle" joint="left_ankle" class="ankle"/>
    <motor name="right_hip" joint="right_hip" class="hip"/>
    <motor name="right_knee" joint="right_knee" class="knee"/>
    <motor name="right_ankle" joint="right_ankle" class="ankle"/>
  </actuator>
</mujocoinclude>

"""Changes a running broadcast's renditions: for the source's shape, for the channel's choice, and on a slow machine."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from grencoder import Encoder, EncoderSettings, GovemError, create_encoder
from grencoder.media.scaling import Size
from multicast.rtsp.control import Control
from multicast.sdp.description import one_line
from portal.broadcast.frame_queue import TimedFrame
from portal.broadcast.overload import OverloadDetector
from portal.broadcast.planner import RenditionPlanner
from portal.broadcast.rendition_plan import RenditionPlan

log = logging.getLogger(__name__)

_HEADROOM = 0.9


class LadderController:
    """The owner of a running broadcast's plan. It builds the encoders for each new one.

    They are built on a thread, while the old ones go on, since another codec may have to be compiled first.
    """

    def __init__(
        self,
        planner: RenditionPlanner,
        plan: RenditionPlan,
        create: Callable[[EncoderSettings], Encoder] = create_encoder,
    ) -> None:
        self.plan = plan
        """The one that is in force."""
        self._planner = planner
        self._create = create
        self._wanted = plan
        """The host's or the channel's, before any rung was shed."""
        self._shape: Size | None = None
        self._choice_asked = ""
        self._choice_answered = ""
        self._building: tuple[RenditionPlan, Future[list[Encoder]]] | None = None
        self._overload = OverloadDetector()

    def update(self, timed: TimedFrame, controls: Sequence[Control], dropped: int) -> list[Encoder] | None:
        """Call before each frame is encoded. If `plan` has changed, return its encoders."""
        if self._shape is None:
            self._shape = timed.frame.width, timed.frame.height
            if (plan := self._planner.plan(self._shape)) != self.plan:
                self.plan = self._wanted = plan
                return [self._create(settings) for settings in plan.renditions]
        if self._building:
            encoders = self._take_built()
        else:
            encoders = None
            self._shed_if_overloaded(timed.captured_at, dropped)
        for control in controls:
            if control.ladder is not None:
                self._choice_asked = control.ladder
        if not self._building and self._choice_asked != self._choice_answered:
            self._follow(self._choice_asked, self._shape)
        return encoders

    def _follow(self, choice: str, shape: Size) -> None:
        self._choice_answered = choice
        name = one_line(choice) or "left to the host"
        if not self._planner.follows_channel:
            if choice:
                log.info("the channel's renditions are %s, but those of this command line stay", name)
            return
        try:
            plan = self._planner.plan_for_channel(choice, shape)
        except GovemError as error:
            log.warning("cannot follow the channel to %s (%s): take a new line from its page", name, error)
            return
        if plan != self._wanted:
            log.info("the channel's renditions are now %s", name)
            self._wanted = plan
            self._build(plan)

    def _shed_if_overloaded(self, now: float, dropped: int) -> None:
        if not self.plan.shedding_order or (share := self._overload.update(now, dropped)) is None:
            return
        plan = self.plan.shed()
        while plan.shedding_order and plan.total_pixels > _HEADROOM * share * self.plan.total_pixels:
            plan = plan.shed()
        log.warning(
            "this machine is too slow for %d renditions, so it goes on with %d: try --preset fast or a lower --fps",
            len(self.plan.renditions),
            len(plan.renditions),
        )
        self._build(plan)

    def _build(self, plan: RenditionPlan) -> None:
        built: Future[list[Encoder]] = Future()

        def build() -> None:
            try:
                built.set_result([self._create(settings) for settings in plan.renditions])
            except Exception as error:
                built.set_exception(error)

        self._building = plan, built
        threading.Thread(target=build, name="build-encoders", daemon=True).start()

    def _take_built(self) -> list[Encoder] | None:
        assert self._building is not None
        plan, built = self._building
        if not built.done():
            return None
        self._building = None
        self._overload = OverloadDetector()
        try:
            encoders = built.result()
        except GovemError as error:
            log.warning("the renditions stay as they are: %s", error)
            return None
        self.plan = plan
        return encoders

#pragma once

#include "mcdatad/service/content.hpp"
#include "mcdatad/service/keeper.hpp"
#include "mcdatad/service/plan.hpp"

// SDS disposition notifications (12.2), in the manner of sds.hpp. They run on the worker that keeps the
// original's records.
namespace mcdatad::service {

struct Memory {
    Keeper& keeper;
    Millis now;
};

// 12.2.2.1
Answer originate_report(const Node& node, Memory memory, Content& content, Plan& plan);
// 12.2.3
Answer control_report(const Node& node, Memory memory, Content& content, Plan& plan);
// 12.2.2.2
Answer terminate_report(const Node& node, Content& content, Plan& plan);

// 12.2.3 steps 7 to 17, for a report or an aggregate whose mcdata-request-uri is the original's sender.
void forward_report(const Node& node, Content& content, Plan& plan);

}  // namespace mcdatad::service

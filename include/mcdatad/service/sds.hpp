#pragma once

#include "mcdatad/service/content.hpp"
#include "mcdatad/service/plan.hpp"

// Standalone SDS on the signalling plane. No procedure does I/O: each returns its answer and adds to `plan`.
// Step 1 of each, the refusal under overload, is the engine's.
namespace mcdatad::service {

// 9.2.2.3.1
Answer originate_sds(const Node& node, Content& content, Plan& plan);
// 9.2.2.4.2, with 9.2.2.4.1
Answer control_sds(const Node& node, Content& content, Plan& plan);
// 9.2.2.3.2
Answer terminate_sds(const Node& node, Content& content, Plan& plan);

}  // namespace mcdatad::service
